"""Flat settings such as `{"model.K": 5, "run.events": 1000}`: all that one grid point needs.

A value may hold references such as `${model.limit_rate}`. They are followed point by point, so a
key can move with a swept one. A *helper* is a key of the user's own that others refer to.
"""

import functools
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from obsim_core.errors import SettingError, show_value
from obsim_core.models.base import Model
from obsim_core.models.families import FAMILIES
from obsim_core.parameters import Key, Parameters
from obsim_core.runs import Run

Settings: TypeAlias = dict[str, Any]

REFERENCE = re.compile(r"\$\{\s*([\w.]+)\s*\}")


@functools.cache
def declared_keys(family: str) -> dict[str, Key]:
    sections: dict[str, type[Parameters]] = {"model": FAMILIES[family], "run": Run}
    return {
        f"{section}.{name}": key
        for section, kind in sections.items()
        for name, key in kind.declared_keys().items()
    }


def short_name(key: str) -> str:
    """The key as a dimension or a coordinate."""
    return key.removeprefix("model.").removeprefix("run.").replace(".", "_")


def label(value: Any) -> str:
    return show_value(value, width=sys.maxsize)


def references(value: Any) -> Iterator[str]:
    if isinstance(value, str) and (match := REFERENCE.fullmatch(value)):
        yield match[1]
    elif isinstance(value, list | tuple):
        for item in value:
            if isinstance(item, str):
                yield from references(item)


def checked(family: str, key: str, value: Any) -> Any:
    """The value in its one spelling. What holds a reference is checked once that is followed."""
    declared = declared_keys(family).get(key)
    if declared is None or any(references(value)):
        return _frozen(value)
    try:
        return declared.parser(key, value)
    except SettingError as error:
        if not (isinstance(value, str) and re.search("[,(]", value)):
            raise
        hint = "In a file, a sweep goes under hydra.sweeper.params, and decimals take a point."
        raise SettingError(error.key, error.value, f"{error.remedy} {hint}") from None


def follow_references(settings: Mapping[str, Any], value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(follow_references(settings, item) for item in value)
    target = next(references(value), None)
    return value if target is None else follow_references(settings, settings[target])


def build_point(family: str, settings: Mapping[str, Any]) -> tuple[Model, Run]:
    """From settings whose references have been followed."""
    return (
        _build(FAMILIES[family], "model", settings),
        _build(Run, "run", settings),
    )


def _build(kind: Any, section: str, settings: Mapping[str, Any]) -> Any:
    """Keys at their defaults are left out, as this runs for every point of a grid."""
    try:
        return kind.from_settings(
            {
                name: settings[key]
                for name, key, default in _keys(kind, section)
                if type(settings[key]) is not type(default) or settings[key] != default
            }
        )
    except SettingError as error:
        raise error.under(section) from None


@functools.cache
def _keys(kind: Any, section: str) -> list[tuple[str, str, Any]]:
    return [(name, f"{section}.{name}", key.default) for name, key in kind.declared_keys().items()]


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
