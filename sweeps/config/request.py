"""What a command asks for: a grid, an engine and a store."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra.core.override_parser.types import Glob

from obsim_core.errors import InputError, SettingError
from obsim_core.folders import PathLike, local_path
from obsim_core.models.base import Model
from sweeps.config.axes import group_axes, refuse_clashes, value_axes
from sweeps.config.composer import Composer, choice_name
from sweeps.config.grammar import Override, parse_override
from sweeps.config.interpolation import Resolver, followed_keys
from sweeps.config.keys import OPTIONS, FlatConfig, flatten, nest
from sweeps.engines import EngineChoice
from sweeps.grid.points import Axis, Grid, refuse_too_many_runs
from sweeps.grid.settings import Settings, checked, declared_keys, follow_references, label

MAX_GROUP_COMBINATIONS = 1000
_HYDRA_KEYS = ("hydra.sweeper.params", "hydra.searchpath", "hydra.mode")


@dataclass(frozen=True)
class Request:
    grid: Grid
    options: Mapping[str, Any]
    swept: Mapping[str, str]  # as typed

    @property
    def store(self) -> Path:
        return local_path(self.options["store"], "store=")

    @property
    def engine(self) -> EngineChoice:
        return EngineChoice(*(self.options[f"engine.{key}"] for key in EngineChoice._fields))

    def to_yaml(self, resolve: bool = False) -> str:
        """A config that gives this request again. `resolve` follows references to fixed keys."""
        fixed = dict(self.grid.fixed)
        for key, value in fixed.items() if resolve else ():
            with contextlib.suppress(KeyError):
                fixed[key] = follow_references(self.grid.fixed, value)
        zipped = [list(group) for group in self.options["zip"]]
        settings = {**fixed, **self.options, "zip": zipped}
        given = {key: value for key, value in settings.items() if value is not None}
        tree = nest({"model.family": self.grid.family} | given)
        if self.swept:
            tree["hydra"] = {"sweeper": {"params": dict(self.swept)}}
        return yaml.safe_dump(tree, sort_keys=False, allow_unicode=True)


def load_request(
    lines: Iterable[str],
    config_dir: PathLike | None = None,
    config_name: str = "config",
) -> Request:
    composer = Composer(config_dir, config_name)
    given, for_hydra = _parse(lines)
    first_choices = {group: each[0] for group, each in _group_choices(composer, given).items()}
    first = composer.compose(first_choices, for_hydra)
    from_config, _ = _parse(f"{key}={label(text)}" for key, text in flatten(first.sweeper_params))
    overrides = {key: o for key, o in from_config.items() if key not in given} | given
    groups = _group_choices(composer, overrides)
    swept_groups = [group for group in groups if overrides[group].swept]
    value_overrides = [override for key, override in overrides.items() if key not in groups]

    variants = {}
    for combination in _combinations(groups):
        choices = {group: choice for group, (_, choice) in combination.items()}
        composed = first if choices == first_choices else composer.compose(choices, for_hydra)
        if composed.sweeper_params != first.sweeper_params:
            raise InputError("the chosen configs sweep different keys. Run them one at a time.")
        names = tuple(combination[group][0] for group in swept_groups)
        variants[names] = _Variant(FlatConfig(composed.tree, value_overrides), value_overrides)

    variant = _alike(list(variants.values()))
    axes = variant.axes + group_axes(swept_groups, {k: v.fixed for k, v in variants.items()})
    refuse_clashes(variant.family, axes)
    on_axes = {key for axis in axes for key in axis.keys}
    grid = Grid(
        variant.family,
        {key: value for key, value in variant.fixed.items() if key not in on_axes},
        tuple(axes),
        variant.options["run.replicates"],
        {group: name for group, name in composed.choices.items() if group not in swept_groups},
    )
    swept = {o.prefix + key: o.text for key, o in overrides.items() if o.swept}
    return Request(grid, variant.options, swept)


def load_model(name: PathLike, overrides: Sequence[str] = ()) -> Model:
    quoted = str(local_path(name, "model=")).replace("'", "\\'")
    grid = load_request([f"model='{quoted}'", *overrides]).grid
    if grid.axes:
        raise InputError(f"{grid.axes[0].name} has several values, but a model takes one.")
    return grid.build(0)[0]


class _Variant:
    """The checked settings under one choice of config groups."""

    def __init__(self, config: FlatConfig, overrides: Sequence[Override]) -> None:
        self.family = config.family
        sweeps = [override for override in overrides if override.swept]
        refuse_too_many_runs({o.key: len(o.values) for o in sweeps if not config.values["zip"]})
        assigned = {o.key: [config.assignments(o.key, value) for value in o.values] for o in sweeps}
        swept = {key for column in assigned.values() for settings in column for key in settings}
        for key in swept & OPTIONS.keys():
            text = next(o.text for o in sweeps if key.startswith(o.key))
            raise SettingError(key, text, "this key takes one value; it cannot be swept.")
        self._values, self._resolve = config.values, Resolver(config, swept)
        self.options = {
            key: option.parser(key, self._resolve(key, config.values[key]))
            for key, option in OPTIONS.items()
        }
        self.fixed = {
            key: self._checked(key, value)
            for key, value in config.values.items()
            if key not in OPTIONS and key not in swept
        }
        columns = {name: self._checked_column(column) for name, column in assigned.items()}
        self.axes = value_axes(columns, self.options["zip"])
        self._drop_idle_helpers(config, self.axes)

    def _checked(self, key: str, value: Any) -> Any:
        return checked(self.family, key, self._resolve(key, value))

    def _checked_column(self, column: list[Settings]) -> list[Settings]:
        keys = {key for settings in column for key in settings}
        return [
            {key: self._checked(key, settings.get(key, self._values[key])) for key in keys}
            for settings in column
        ]

    def _drop_idle_helpers(self, config: FlatConfig, axes: Sequence[Axis]) -> None:
        """A key that nothing mentions is most likely misspelt."""
        columns: dict[str, Iterable[Any]] = {key: [value] for key, value in self.fixed.items()}
        for axis in axes:
            columns |= zip(axis.keys, zip(*axis.rows, strict=True), strict=True)
        followed = followed_keys(columns, declared_keys(self.family))
        interpolations = " ".join(str(v) for v in config.values.values() if "${" in str(v))
        for key in set(config.helpers) - followed:
            name = re.escape(key.rpartition(".")[2])
            if key not in self.fixed or not re.search(rf"\b{name}\b", interpolations):
                raise config.unknown(key, config.values[key])
            del self.fixed[key]


def _parse(lines: Iterable[str]) -> tuple[dict[str, Override], list[str]]:
    """The overrides by key (the last one counts), and the lines that configure Hydra itself."""
    overrides: dict[str, Override] = {}
    for_hydra = []
    for line in lines:
        key = line.partition("=")[0].lstrip("+~")
        if key.startswith("hydra.sweeper.params."):
            raise InputError(f"{line}: on the command line, write {line.partition('params.')[2]}.")
        if key.startswith(_HYDRA_KEYS):
            for_hydra.append(line)
        elif key.startswith(("hydra.", "hydra/")):
            raise InputError(
                f"{line}: obsim runs the jobs itself. Use engine=... in place of a launcher, "
                "and store=... in place of an output folder."
            )
        else:
            overrides.pop(key, None)
            overrides[key] = parse_override(line)
    return overrides, for_hydra


def _group_choices(composer: Composer, overrides: Mapping[str, Override]) -> dict[str, list[Any]]:
    groups: dict[str, list[Any]] = {}
    for key, override in overrides.items():
        first = override.values[0]
        if key not in OPTIONS and not isinstance(first, dict) and composer.options(key):
            is_glob = isinstance(first, Glob)
            groups[key] = first.filter(composer.options(key)) if is_glob else override.values
            if not groups[key]:
                raise SettingError(key, override.text, "nothing matches.")
    return groups


def _combinations(groups: Mapping[str, list[Any]]) -> Iterable[dict[str, tuple[str, Any]]]:
    """Each choice comes with its label. Files of one name keep their whole path as the label."""
    if math.prod(map(len, groups.values())) > MAX_GROUP_COMBINATIONS:
        raise InputError(f"a sweep takes at most {MAX_GROUP_COMBINATIONS:,} choices of configs.")
    labelled = []
    for choices in groups.values():
        by_text = {label(choice): choice for choice in choices}
        by_name = {choice_name(text): choice for text, choice in by_text.items()}
        labelled.append((by_name if len(by_name) == len(by_text) else by_text).items())
    return (dict(zip(groups, each, strict=True)) for each in itertools.product(*labelled))


def _alike(variants: Sequence[_Variant]) -> _Variant:
    first = variants[0]
    for other in variants[1:]:
        if other.family != first.family:
            raise InputError(
                f"one store holds one model family, but these models are {first.family} and "
                f"{other.family}. Sweep them into separate stores."
            )
        for key, value in other.options.items():
            if value != first.options[key]:
                raise SettingError(key, [first.options[key], value], "this key cannot be swept.")
        for axis, counterpart in zip(first.axes, other.axes, strict=True):
            if axis != counterpart:
                raise InputError(
                    f"the values along {axis.name} differ between the chosen configs. Give each "
                    "of its values the same keys, or sweep the configs into separate stores."
                )
    return first
