"""The files behind the user's paths, with folders, zips and compression taken off."""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple, cast

import pyarrow as pa

from obsim_core.errors import InputError

BLOCK_BYTES = 1 << 22  # how much of a file is held at a time
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda raw: io.BufferedReader(pa.CompressedInputStream(raw, "zstd")),
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, UnicodeError)


class SourceFile(NamedTuple):
    label: str  # as messages name it
    open_raw: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]
    named_by_user: bool  # not merely found in a folder or a zip

    @property
    def name(self) -> str:
        return Path(self.label).name

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes after decompression, which is recognised by content."""
        try:
            with self.open_raw() as raw:
                magic = raw.read(8)
                raw.seek(0)
                wrappers = [wrap for mark, wrap in _DECOMPRESSORS.items() if magic.startswith(mark)]
                with wrappers[0](raw) if wrappers else contextlib.nullcontext(raw) as stream:
                    yield cast(IO[bytes], stream)
        except (PermissionError, FileNotFoundError) as error:
            raise InputError(f"{self.label}: cannot be read: {error.strerror}.") from None
        except _DAMAGE as error:
            raise InputError(f"{self.label}: cut short or damaged ({error}).") from None


def find_sources(paths: Iterable[Path]) -> list[SourceFile]:
    files: dict[Path, tuple[Path, bool]] = {}
    for path in paths:
        if path.is_dir():
            for inner in sorted(path.rglob("*")):
                if inner.is_file() and not _is_hidden(inner.relative_to(path).parts):
                    files.setdefault(inner.resolve(), (inner, False))
        elif path.is_file():
            files[path.resolve()] = path, True
        elif path.exists():
            raise InputError(f"{path}: not a regular file. Save the data to a file first.")
        else:
            raise InputError(f"{path}: no such file or folder.")
    return [source for file in files.values() for source in _unpack(*file)]


def _is_hidden(parts: Iterable[str]) -> bool:
    return any(part.startswith(".") or part == "__MACOSX" for part in parts)


def _unpack(path: Path, named_by_user: bool) -> list[SourceFile]:
    whole = SourceFile(str(path), functools.partial(_open_file, path), named_by_user)
    with whole.open() as stream:
        if stream.read(4) != b"PK\x03\x04":
            return [whole]
        with zipfile.ZipFile(path) as archive:
            members = sorted(entry.filename for entry in archive.infolist() if not entry.is_dir())
    if "[Content_Types].xml" in members:  # a workbook
        return [whole]
    return [
        SourceFile(f"{path}/{member}", functools.partial(_open_member, path, member), False)
        for member in members
        if not _is_hidden(PurePosixPath(member).parts)
    ]


def _open_file(path: Path) -> IO[bytes]:
    return path.open("rb")


@contextlib.contextmanager
def _open_member(path: Path, member: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive:
        try:
            stream = archive.open(member)
        except RuntimeError as error:  # a password, or a method that Python lacks
            raise InputError(f"{path}: {error}. Unpack it first.") from None
        with stream:
            yield stream
