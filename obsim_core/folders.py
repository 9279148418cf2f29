"""Where results go: a folder checked before the work, and files that appear whole or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from obsim_core.errors import InputError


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
