"""What a model file's notes say about where the model came from."""

from collections.abc import Mapping

from obsim_core import values
from obsim_core.errors import InputError, SettingError
from obsim_core.folders import PathLike, local_path
from sweeps.config.yaml_files import is_yaml_path, parse_mapping, read_text


def model_notes(name: PathLike) -> Mapping[str, object]:
    """Empty for a built-in model, and for notes in plain words."""
    file = local_path(name, "model=")
    if not (is_yaml_path(file.name) and file.is_file()):
        return {}
    notes = parse_mapping(read_text(file), file).get("notes")
    return notes if isinstance(notes, dict) else {}


def noted_tick(notes: Mapping[str, object]) -> float | None:
    """Of the data that the model was fitted to, in units of the currency."""
    try:
        return values.optional(values.number(1e-9, 1e6))("notes.tick_size", notes.get("tick_size"))
    except SettingError as error:
        raise InputError(f"the model file has {error}") from None
