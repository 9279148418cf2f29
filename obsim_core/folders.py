"""The check that results have somewhere to go, made before the work that produces them."""

import os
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
