"""From `mine.py:name`, or a function, to a statistic that can travel to any worker.

This is the only place that runs a user's file.
"""

import contextlib
import functools
import inspect
import io
import linecache
import marshal
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple, TypeAlias

import cloudpickle

from obsim_core.errors import InputError, SettingError, suggest
from obsim_core.folders import local_path
from obsim_core.text import detect_encoding
from sweeps.statistics.fingerprint import Fingerprint

Function: TypeAlias = Callable[..., object]
Sources: TypeAlias = Mapping[str, Sequence[str]]  # the lines of the user's files and cells

_CACHED = type(functools.cache(len))


class Statistic(NamedTuple):
    name: str
    digest: str
    payload: bytes
    sources: Sources  # so that a worker can quote a line

    def function(self) -> Function:
        return _unpacked(self.payload)


def load_statistics(named: Sequence[str | Function]) -> list[Statistic]:
    """Functions of one name, such as lambdas, are numbered in their order."""
    statistics: dict[str, Statistic] = {}
    with contextlib.ExitStack() as exits:
        module_of = functools.cache(lambda file: exits.enter_context(_module_from(file)))
        for each in dict.fromkeys(named):
            function = each
            if isinstance(each, str):
                file, _, name = each.rpartition(":")
                function = _member(module_of(local_path(file, "statistics=")), name, each)
            else:
                name = _name_of(each)
            numbered = (name if i == 1 else f"{name}_{i}" for i in range(1, len(named) + 1))
            name = next(free for free in numbered if free not in statistics)
            assert callable(function)
            statistics[name] = _packed(name, function)
    return list(statistics.values())


def explain(error: BaseException, sources: Sources) -> str:
    """The error, with the last line of the user's own code that led to it."""
    text = " ".join(f"{type(error).__name__}: {error}".split())[:1000]
    for frame, number in reversed(list(traceback.walk_tb(error.__traceback__))):
        if (lines := sources.get(frame.f_code.co_filename)) is not None:
            quoted = f": {lines[number - 1].strip()}" if 0 < (number or 0) <= len(lines) else ""
            file = Path(frame.f_code.co_filename).name
            return f"{text} ({file}, line {number}, in {frame.f_code.co_name}{quoted})"
    return text


@contextlib.contextmanager
def _module_from(file: Path) -> Iterator[ModuleType]:
    """Run afresh, with its folder open to its imports."""
    try:
        content = file.read_bytes()
        text = content.decode(detect_encoding(content))
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "not a text file"
        raise SettingError("statistics", str(file), f"it cannot be read ({reason}).") from None
    module = ModuleType(f"obsim_statistics_{id(file):x}")
    module.__file__, folder = str(file.absolute()), str(file.absolute().parent)
    lines = io.StringIO(text, newline=None).readlines()
    linecache.cache[module.__file__] = len(text), None, lines, module.__file__
    sys.modules[module.__name__] = module
    sys.path.append(folder)
    try:
        try:
            exec(compile(text, module.__file__, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            reason = explain(error, {module.__file__: lines})
            raise InputError(f"statistics={file}: the file cannot be run. {reason}") from None
        yield module
    finally:
        sys.path.remove(folder)
        del sys.modules[module.__name__]


def _member(module: ModuleType, name: str, given: str) -> Function:
    functions: dict[str, Function] = {
        key: each for key, each in vars(module).items() if callable(each)
    }
    if name not in functions:
        hint = suggest(name, functions) if functions else "It defines none."
        raise SettingError("statistics", given, f"the file has no function {name}. {hint}")
    return functions[name]


def _name_of(function: object) -> str:
    if isinstance(function, functools.partial):
        return _name_of(function.func)
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def _packed(name: str, function: Function) -> Statistic:
    try:
        with contextlib.suppress(ValueError):  # compiled code may have no signature
            inspect.signature(function).bind(None)
    except TypeError:
        raise SettingError("statistics", name, "it must take one argument, the run.") from None
    try:
        fingerprint = Fingerprint(function)
        payload = _by_value((function, fingerprint.late_imports), fingerprint.modules)
    except Exception as error:
        remedy = "Make files, locks and connections inside the function."
        reason = f"it cannot be sent to a worker ({explain(error, {})}). {remedy}"
        raise SettingError("statistics", name, reason) from None
    sources = {file: linecache.getlines(file) for file in fingerprint.files}
    return Statistic(name, fingerprint.digest, payload, sources)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> object:
        if isinstance(value, _CACHED):  # pickle would send only its name
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, CodeType):  # cloudpickle would drop the name of its file
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _cached(function: Function, options: Mapping[str, bool]) -> Function:
    return functools.lru_cache(**options)(function)


def _by_value(value: object, modules: set[ModuleType]) -> bytes:
    with contextlib.ExitStack() as exits:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                exits.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(stream := io.BytesIO()).dump(value)
    return stream.getvalue()


@functools.lru_cache(maxsize=32)
def _unpacked(payload: bytes) -> Function:
    """Kept, so that a worker compiles or fills its caches once."""
    unpacked: tuple[Function, dict[str, ModuleType]] = pickle.loads(payload)
    function, late_imports = unpacked
    for name, module in late_imports.items():
        sys.modules.setdefault(name, module)
    return function
