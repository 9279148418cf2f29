"""Frozen dataclasses whose fields are config keys: declared once, checked on construction.

Nothing here or in the model modules imports numpy, so a bad key is reported at once.
"""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple, Self, cast

from obsim_core.errors import SettingError, suggest
from obsim_core.values import Parser, optional


class Key(NamedTuple):
    parser: Parser
    default: Any


def setting(parser: Parser, default: Any = dataclasses.MISSING) -> Any:
    """Declare a field that holds a value."""
    return dataclasses.field(default=default, metadata={"parser": parser})


def section(kind: type["Parameters"]) -> Any:
    """Declare a field that holds further parameters, or None."""
    return dataclasses.field(default=None, metadata={"section": kind})


@dataclasses.dataclass(frozen=True)
class Parameters:
    """Converts between an object and flat settings such as `{"ask.market_rate": 2.0}`."""

    def __post_init__(self) -> None:
        for name, default, parser, kind in _fields(cast(type, type(self))):
            value = getattr(self, name)
            if value is default:
                continue
            if kind is None:
                object.__setattr__(self, name, parser(name, value))
            elif isinstance(value, Mapping):
                object.__setattr__(self, name, _build_section(name, kind, value))
            elif not (value is None or isinstance(value, kind)):
                keys = ", ".join(kind.declared_keys())
                raise SettingError(name, value, f"give a mapping with the keys {keys}.")

    @classmethod
    def declared_keys(cls) -> Mapping[str, Key]:
        return _keys(cast(type, cls))

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        known = cls.declared_keys()
        arguments: dict[str, Any] = {}
        for key, value in settings.items():
            if key not in known:
                raise SettingError(key, value, f"no such key. {suggest(str(key), known)}")
            name, dot, inner = key.partition(".")
            if not dot:
                arguments[name] = value
            elif value is not None:
                arguments.setdefault(name, {})[inner] = value
        for key in _required(cast(type, cls)) - arguments.keys():
            raise SettingError(key, None, "this key needs a value.")
        return cls(**arguments)

    def to_settings(self) -> dict[str, Any]:
        """Every key with its value; None for the keys of an absent section."""
        settings = {}
        for key in self.declared_keys():
            name, dot, inner = key.partition(".")
            value = getattr(self, name)
            settings[key] = getattr(value, inner, None) if dot else value
        return settings

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)


def _build_section(name: str, kind: type[Parameters], values: Mapping[str, Any]) -> Parameters:
    try:
        return kind.from_settings(values)
    except SettingError as error:
        raise error.under(name) from None


@functools.cache
def _fields(cls: type) -> list[tuple[str, Any, Any, type[Parameters] | None]]:
    return [
        (field.name, field.default, field.metadata.get("parser"), field.metadata.get("section"))
        for field in dataclasses.fields(cls)
    ]


@functools.cache
def _required(cls: type) -> set[str]:
    return {key for key, known in _keys(cls).items() if known.default is dataclasses.MISSING}


@functools.cache
def _keys(cls: type) -> dict[str, Key]:
    keys = {}
    for field in dataclasses.fields(cls):
        if "section" in field.metadata:
            for inner, key in field.metadata["section"].declared_keys().items():
                keys[f"{field.name}.{inner}"] = Key(optional(key.parser), None)
        else:
            keys[field.name] = Key(field.metadata["parser"], field.default)
    return keys
