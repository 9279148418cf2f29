"""What a command asks for: a grid, an engine and a store."""

import contextlib
import itertools
import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra.core.override_parser.types import Glob

from obsim_core.errors import InputError, SettingError
from obsim_core.folders import PathLike, local_path
from obsim_core.models.base import Model
from sweeps.config.axes import group_axes, refuse_clashes, value_axes
from sweeps.config.composer import Composed, Composer, choice_name
from sweeps.config.grammar import Interval, Override, parse_override
from sweeps.config.interpolation import Resolver, followed_keys
from sweeps.config.keys import OPTIONS, FlatConfig, flatten, nest
from sweeps.config.sampling import DEFAULT_SAMPLES, sample_axis
from sweeps.engines import EngineChoice
from sweeps.grid.points import Axis, Grid, Shard
from sweeps.grid.settings import (
    Given,
    Settings,
    Value,
    checked,
    declared_keys,
    follow_references,
    label,
)

MAX_GROUP_COMBINATIONS = 1000
_HYDRA_KEYS = ("hydra.sweeper.params", "hydra.searchpath", "hydra.mode")


@dataclass(frozen=True)
class Request:
    grid: Grid
    options: Mapping[str, Any]
    swept: Mapping[str, str]  # as typed
    functions: Sequence[Callable[..., object]] = ()  # statistics besides those named by file

    @property
    def store(self) -> Path:
        return local_path(self.options["store"], "store=")

    @property
    def shard(self) -> Shard | None:
        given = self.options["shard"]
        return Shard(*map(int, given.split("/"))) if given else None

    @property
    def engine(self) -> EngineChoice:
        return EngineChoice(*(self.options[f"engine.{key}"] for key in EngineChoice._fields))

    def to_yaml(self, resolve: bool = False) -> str:
        """A config that gives this request again. `resolve` follows references to fixed keys."""
        fixed = dict(self.grid.fixed)
        for key, value in fixed.items() if resolve else ():
            with contextlib.suppress(KeyError):
                fixed[key] = follow_references(self.grid.fixed, value)
        zipped: Given = [list(group) for group in self.options["zip"]]
        statistics = self.options["statistics"] or None
        settings = {**fixed, **self.options, "zip": zipped, "statistics": statistics}
        given = {key: value for key, value in settings.items() if value is not None}
        tree = nest({"model.family": self.grid.family} | given)
        if self.swept:
            tree["hydra"] = {"sweeper": {"params": dict(self.swept)}}
        return yaml.safe_dump(tree, sort_keys=False, allow_unicode=True)


def load_request(
    lines: Iterable[str | Override],
    config_dir: PathLike | None = None,
    config_name: str = "config",
    fallbacks: Mapping[str, int] | None = None,
    takes_shard: bool = False,
) -> Request:
    """`fallbacks` are for keys that neither a line nor a config sets."""
    composer = Composer(config_dir, config_name)
    given, for_hydra = _parse(lines)
    first_choices = {group: each[0] for group, each in _group_choices(composer, given).items()}
    first = composer.compose(first_choices, for_hydra)
    overrides = _with_configured(given, first)
    groups = _group_choices(composer, overrides)
    swept_groups = [group for group in groups if overrides[group].swept]
    value_overrides = [override for key, override in overrides.items() if key not in groups]

    variants, passed_over = {}, set()
    for combination in _combinations(groups):
        choices = {group: choice for group, (_, choice) in combination.items()}
        composed = first if choices == first_choices else composer.compose(choices, for_hydra)
        if composed.sweeper_params != first.sweeper_params:
            _refuse_other_sweep(overrides, _with_configured(given, composed))
        passed_over |= composed.passed_over
        names = tuple(combination[group][0] for group in swept_groups)
        composed = composed._replace(tree={**(fallbacks or {}), **composed.tree})
        variants[names] = _Variant(composed, value_overrides)
    if passed_over:
        warnings.warn(
            f"the config's settings for {', '.join(sorted(passed_over))} have no effect: obsim "
            "runs the jobs itself. Use engine and engine.workers.",
            stacklevel=2,
        )

    variant = _alike(list(variants.values()))
    if variant.options["shard"] and not takes_shard:
        raise SettingError("shard", variant.options["shard"], "only obsim sweep runs in shards.")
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

    def __init__(self, composed: Composed, overrides: Sequence[Override]) -> None:
        config = FlatConfig(composed.tree, overrides)
        self.family = config.family
        sweeps = [override for override in overrides if override.swept]
        assigned = {o.key: [config.assignments(o.key, value) for value in o.values] for o in sweeps}
        swept = {key for column in assigned.values() for settings in column for key in settings}
        for key in swept & OPTIONS.keys():
            text = next(o.text for o in sweeps if key.startswith(o.key))
            raise SettingError(key, text, "this key takes one value; it cannot be swept.")
        self._values, self._resolve = config.values, Resolver(config, swept, composed.hydra)
        self.options = {
            key: option.parser(key, self._resolve(key, config.values[key]))
            for key, option in OPTIONS.items()
        }
        self.fixed = {
            key: self._checked(key, value)
            for key, value in config.values.items()
            if key not in OPTIONS and key not in swept
        }
        intervals = {o.key: o.rule for o in sweeps if isinstance(o.rule, Interval)}
        columns = {k: self._checked_column(c) for k, c in assigned.items() if k not in intervals}
        self.axes = self._sample_axes(intervals) + value_axes(columns, self.options["zip"])
        self._drop_idle_helpers(config, {o.key: o.text for o in sweeps})

    def _sample_axes(self, intervals: Mapping[str, Interval]) -> list[Axis]:
        count, zipped = self.options["run.samples"], self.options["zip"]
        for key in intervals.keys() & {key for group in zipped for key in group}:
            raise SettingError("zip", key, "an interval cannot be paired; all move together as is.")
        if count and not intervals:
            warnings.warn("run.samples has no effect: no key has an interval(a,b).", stacklevel=2)
        return [sample_axis(self.family, intervals, count or DEFAULT_SAMPLES)] if intervals else []

    def _checked(self, key: str, value: Given) -> Value:
        return checked(self.family, key, self._resolve(key, value))

    def _checked_column(self, column: list[dict[str, Given]]) -> list[Settings]:
        keys = {key for settings in column for key in settings}
        return [
            {key: self._checked(key, settings.get(key, self._values[key])) for key in keys}
            for settings in column
        ]

    def _drop_idle_helpers(self, config: FlatConfig, typed: Mapping[str, str]) -> None:
        """A key that nothing mentions is most likely misspelt."""
        columns: dict[str, Iterable[Value]] = {key: [value] for key, value in self.fixed.items()}
        for axis in self.axes:
            columns |= zip(axis.keys, zip(*axis.rows, strict=True), strict=True)
        followed = followed_keys(columns, declared_keys(self.family))
        interpolations = " ".join(str(v) for v in config.values.values() if "${" in str(v))
        for key in set(config.helpers) - followed:
            name = re.escape(key.rpartition(".")[2])
            if key not in self.fixed or not re.search(rf"\b{name}\b", interpolations):
                raise config.unknown(key, typed.get(key, config.values[key]), key in typed)
            del self.fixed[key]


def _with_configured(given: Mapping[str, Override], composed: Composed) -> dict[str, Override]:
    configured, _ = _parse(_sweeper_lines(composed.sweeper_params))
    return {key: each for key, each in configured.items() if key not in given} | dict(given)


def _sweeper_lines(params: Mapping[str, Given]) -> list[str]:
    return [f"{key}={label(text)}" for key, text in flatten(params)]


def _refuse_other_sweep(first: Mapping[str, Override], second: Mapping[str, Override]) -> None:
    for key in {**first, **second}:
        both = [each.get(key) for each in (first, second)]
        one, other = (o and (set(map(label, o.values)), o.swept, o.rule) for o in both)
        if one != other:
            texts = [f"{key}={each.text}" if each else f"no sweep of {key}" for each in both]
            raise InputError(
                f"one of the chosen configs has {texts[0]} and another {texts[1]}, but a store "
                f"holds one grid. Give {key} on the command line, or run them one at a time."
            )


def _parse(lines: Iterable[str | Override]) -> tuple[dict[str, Override], list[str]]:
    """The overrides by key (the last one counts), and the lines that configure Hydra itself."""
    overrides: dict[str, Override] = {}
    for_hydra = []
    for line in lines:
        if isinstance(line, Override):
            overrides.pop(line.key, None)
            overrides[line.key] = line
            continue
        if not isinstance(line, str):
            raise InputError(
                f"an override is text such as 'model.K=5', one to an argument, and not a "
                f"{type(line).__name__}. obsim.sweep takes a model as model=, and a dict as grid=."
            )
        key = line.partition("=")[0].lstrip("+~")
        if key.startswith("hydra.sweeper.params."):
            raise InputError(f"{line}: on the command line, write {line.partition('params.')[2]}.")
        if key == "hydra.sweeper.params" and line.partition("=")[2].startswith("{"):
            params = parse_override(line).values
            if len(params) > 1 or not isinstance(params[0], dict):
                raise InputError(f"{line}: give one mapping, such as {{model.K:'1,2'}}.")
            overrides = _parse(_sweeper_lines(params[0]))[0] | overrides
        elif key.startswith(_HYDRA_KEYS):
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


def _group_choices(composer: Composer, overrides: Mapping[str, Override]) -> dict[str, list[Given]]:
    groups: dict[str, list[Given]] = {}
    for key, override in overrides.items():
        first = override.values[0]
        if key not in OPTIONS and not isinstance(first, dict) and composer.options(key):
            groups[key] = override.values
            if isinstance(override.rule, Glob):
                groups[key] = [*override.rule.filter(composer.options(key))]
            if not groups[key]:
                raise SettingError(key, override.text, "nothing matches.")
    return groups


def _combinations(groups: Mapping[str, list[Given]]) -> Iterable[dict[str, tuple[str, Given]]]:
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
                remedy = "the chosen configs differ in it. Give it one value on the command line."
                raise SettingError(key, [first.options[key], value], remedy)
        for axis, counterpart in zip(first.axes, other.axes, strict=True):
            if axis != counterpart:
                raise InputError(
                    f"the values along {axis.name} differ between the chosen configs. Give each "
                    "of its values the same keys, or sweep the configs into separate stores."
                )
    return first
