"""Paths that users give: checked before the work, and written whole or not at all."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from obsim_core.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

# Path turns `s3://bucket` into `s3:/bucket`. One letter before the colon is a Windows drive.
_URL = re.compile(r"\s*(?:\w+::)*[a-z][a-z0-9+.-]+:(?:/|$)", re.IGNORECASE)


def local_path(given: PathLike, option: str = "") -> Path:
    """Every path from a user passes here. `option`, such as `--out `, starts the message."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{option}{type(given).__name__} is not a path. Give a file or a folder.")
    text = str(given) if "://" in str(given) else os.fspath(given)
    if "://" in text or _URL.match(str(Path(text))):
        remedy = "Give a local path, and copy the files from or to that address yourself."
        if option == "store=":
            remedy = (
                "Give a local path. obsim merge STORE --out OTHER copies a store to or from an "
                "s3:// URL, and the commands that only read a store take one, as text."
            )
        raise InputError(f"{option}{text}: this is a URL, which cannot be used here. {remedy}")
    try:
        if b"\0" not in os.fsencode(text):
            return Path(text).expanduser()
    except RuntimeError:
        raise InputError(f"{option}{text}: no such home folder. Give the whole path.") from None
    except UnicodeEncodeError:
        pass
    raise InputError(f"{option}{text!r}: a path here cannot hold one of these characters.")


def writable_parent(folder: Path, option: str) -> Path:
    """The nearest folder that exists, which may be `folder`. `option` is `store=` or `--out `."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{option}{folder}: {nearest} is a file, not a folder. Give another path.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{option}{folder}: {nearest} is not writable. Give another path.")
    return nearest


@contextlib.contextmanager
def written_whole(file: Path) -> Iterator[Path]:
    """A name to write to. It becomes `file` only if the block succeeds."""
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f".{os.getpid()}.{file.name}")
    try:
        yield partial
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)
