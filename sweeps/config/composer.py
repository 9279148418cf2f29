"""Hydra's composition, once for each choice of config groups.

The loader is built by hand because `hydra.initialize` takes over state that belongs to a caller's
own Hydra application.
"""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import setup_globals
from hydra.errors import ConfigCompositionException, HydraException
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from obsim_core.errors import InputError, SettingError, suggest
from obsim_core.folders import PathLike, local_path
from sweeps.config.yaml_files import is_yaml_path, parse_mapping, read_text

MODEL_FILE_VERSION = 1
# Hydra finds an option by name, so a file outside the search path gets one that spells its path.
_ENCODED_PATH = re.compile(r"(?:\w+/)?obsim-path-([0-9a-f]+)(?:\.yaml)?")


class Composed(NamedTuple):
    tree: dict[str, Any]  # interpolations are still in it
    sweeper_params: dict[str, Any]
    choices: dict[str, str]


class _Source(FileConfigSource):
    @staticmethod
    def scheme() -> str:
        return "obsim"

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path).is_file()

    def load_config(self, config_path: str) -> ConfigResult:
        file = self._file(config_path)
        text = read_text(file)
        content = parse_mapping(text, file)
        content.pop("notes", None)
        _refuse_newer_format(file, content.pop("format_version", 1))
        if not content and _ENCODED_PATH.fullmatch(config_path):
            raise InputError(f"{file} is empty.")
        try:
            # Hydra would take a document marker for the end of the header.
            header = self._get_header_dict(re.sub(r"(?m)^(---|%YAML.*) *$", "", text))
            config = OmegaConf.create(content)
        except (OmegaConfBaseException, ValueError) as error:
            raise InputError(f"{file}: {one_line(error)}") from None
        if config_path.startswith("experiment/"):
            header["package"] = header["package"] or "_global_"
        return ConfigResult(self.provider, self.full_path(), config, header)

    def _file(self, config_path: str) -> Path:
        return _decoded(config_path) or Path(self.path, config_path.removesuffix(".yaml") + ".yaml")


class Composer:
    def __init__(self, config_dir: PathLike | None, config_name: str) -> None:
        folder = None if config_dir is None else local_path(config_dir, "--config-dir ")
        primary = local_path(config_name, "--config-name ")
        if folder and not folder.is_dir():
            raise InputError(f"--config-dir {config_dir}: no such folder.")
        if version.VersionBase not in Singleton._instances:
            version.setbase("1.3")
        setup_globals()
        Plugins.instance().register(_Source)
        search_path = ConfigSearchPathImpl()
        search_path.append("hydra", "pkg://hydra.conf")
        if folder:
            search_path.append("user", f"obsim://{folder.absolute()}")
        search_path.append("main", f"obsim://{_built_in_folder()}")
        search_path.append("schema", "structured://")
        self._loader = ConfigLoaderImpl(search_path)
        self._name = config_name
        if not self._loader.repository.config_exists(config_name):
            if not primary.is_file():
                raise InputError(f"--config-name {config_name}: no such file. Add --config-dir.")
            self._name = _encoded(primary)

    def options(self, group: str) -> list[str]:
        """Empty if there is no such group."""
        if not re.fullmatch(r"[\w/-]+", group) or group.startswith("hydra"):
            return []
        return self._loader.get_group_options(group)

    def compose(self, choices: Mapping[str, Any], hydra_overrides: Sequence[str] = ()) -> Composed:
        config = self._load({g: self._option(g, c) for g, c in choices.items()}, hydra_overrides)
        hydra = config.hydra
        params: Any = OmegaConf.to_container(hydra.sweeper)
        tree: Any = OmegaConf.to_container(OmegaConf.masked_copy(config, _job_keys(config)))
        chosen = {
            group: choice_name(str(_decoded(option) or option))
            for group, option in hydra.runtime.choices.items()
            if option is not None and not group.startswith("hydra") and group != "engine"
        }
        for group in ("model", "engine"):
            if isinstance(name := tree.get(group), str):  # `model: schn`, with no defaults list
                named = Composer(None, "config").compose({group: choices.get(group, name)})
                tree[group], chosen = named.tree[group], named.choices | chosen
        return Composed(tree, params.get("params") or {}, chosen)

    def _load(self, options: Mapping[str, str], hydra_overrides: Sequence[str]) -> Any:
        lines = {group: f"{group}={option}" for group, option in options.items()}
        while True:
            try:
                overrides = [*lines.values(), *hydra_overrides]
                return self._loader.load_configuration(self._name, overrides, RunMode.RUN)
            except (HydraException, OmegaConfBaseException, ValueError, RecursionError) as error:
                # A group may be chosen with or without "+", whether the defaults list it or not.
                unlisted = re.search(r"Could not override '([^']+)'", str(error))
                if unlisted and lines.get(unlisted[1], "+")[0] != "+":
                    lines[unlisted[1]] = "+" + lines[unlisted[1]]
                    continue
                cause = error.__cause__ if isinstance(error, ConfigCompositionException) else None
                raise InputError(one_line(error if str(error) else cause or error)) from None

    def _option(self, group: str, choice: Any) -> str:
        if choice is None:
            return "null" if self.options(group) and group == "experiment" else "[]"
        name, options = str(choice), self.options(group)
        file = local_path(name, f"{group}=")
        if is_yaml_path(name) and file.is_file():
            return _encoded(file)
        if name.removesuffix(".yaml") in options or self._exists(f"{group}/{name}"):
            return repr(name.removesuffix(".yaml"))
        if is_yaml_path(name):
            raise SettingError(group, name, "no such file.")
        raise SettingError(group, name, f"no such {group}. {suggest(name, options)}")

    def _exists(self, config_path: str) -> bool:
        return self._loader.repository.config_exists(config_path)


def choice_name(choice: str) -> str:
    return Path(choice).stem if is_yaml_path(choice) else choice


def one_line(error: BaseException) -> str:
    """Hydra's or OmegaConf's message, without the search path and other internals."""
    text = re.split(r"\n\s*(?:Config search path|Search path|full_key)", str(error))[0]
    return _ENCODED_PATH.sub(lambda match: str(_decoded(match[0])), " ".join(text.split()))


def _job_keys(config: Any) -> list[str]:
    return [key for key in config if key != "hydra"]


def _encoded(path: Path) -> str:
    return "obsim-path-" + os.fsencode(path).hex()


def _decoded(name: str) -> Path | None:
    match = _ENCODED_PATH.fullmatch(str(name))
    return Path(os.fsdecode(bytes.fromhex(match[1]))) if match else None


def _built_in_folder() -> Path:
    """Inside this package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def _refuse_newer_format(file: Path, format_version: Any) -> None:
    if format_version not in range(1, MODEL_FILE_VERSION + 1):
        raise InputError(
            f"{file} has format version {format_version}, and this release reads up to "
            f"{MODEL_FILE_VERSION}. Upgrade obsim."
        )
