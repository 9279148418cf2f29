"""Stores and files at `s3://` URLs. The work is done on a copy in a temporary folder.

Every reader checks every chunk anyway, so the copy costs disk space but no more transfer.
"""

import contextlib
import os
import re
import shutil
import socket
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from obsim_core.errors import InputError
from obsim_core.locks import is_lock_file
from sweeps.store.files import LOCK_FILE, ROOT_FILE, STAGING

_URL = re.compile(r"s3://([^/]+)/*(.*?)/*", re.DOTALL)
_WRITER, _BEGUN = ".writer", ".begun"  # a lock; and the mark of a first upload that is not through
_THREADS = 10  # as many as boto3 keeps connections


def url_of(given: object) -> str | None:
    """In its one spelling, if `given` is the URL of an object store."""
    match = _URL.fullmatch(given.strip()) if isinstance(given, str) else None
    return f"s3://{match[1]}/{match[2]}".rstrip("/") if match else None


class Remote:
    """The object at a URL, or those below it. boto3 finds the credentials and the endpoint."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._bucket, _, self._key = url.removeprefix("s3://").partition("/")
        try:
            import boto3
            import botocore.config
        except ImportError:
            raise InputError(
                f"{url}: a URL needs boto3. Install obsim with its extra s3."
            ) from None
        with self._explained():
            session = boto3.Session()
            # With no credentials, a public bucket can still be read.
            signature = None if session.get_credentials() else botocore.UNSIGNED
            config = botocore.config.Config(signature_version=signature)
            self._client = session.client("s3", config=config)

    def exists(self) -> bool:
        with self._explained():
            return self._tag("") is not None

    def put_file(self, file: Path) -> None:
        with self._explained():
            self._client.upload_file(str(file), self._bucket, self._key)

    def fetch_store(self) -> "Copy":
        """An empty folder if nothing is there. A store that is replaced meanwhile is got again."""
        with self._explained():
            while True:
                tag, copy = self._tag(ROOT_FILE), Copy(self.url)
                try:
                    self._fetch(copy, has_root=tag is not None)
                except self._client.exceptions.NoSuchKey:
                    continue
                if self._tag(ROOT_FILE) == tag:
                    return copy

    @contextlib.contextmanager
    def edited_store(self) -> Iterator["Copy"]:
        """A copy, which replaces the store if the block succeeds. One process edits at a time."""
        self._lock()
        try:
            copy = self.fetch_store()
            before = _stamps(copy.folder)
            yield copy
            with self._explained():
                self._publish(copy.folder, before)
        finally:
            with self._explained():
                self._delete(_WRITER)

    def _fetch(self, copy: "Copy", has_root: bool) -> None:
        def get(name: str) -> None:
            body = self._client.get_object(Bucket=self._bucket, Key=self._below(name))["Body"]
            (copy.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (copy.folder / name).write_bytes(body.read())

        names = self._names()
        if not has_root and (_BEGUN in names or not names):
            return
        if f"status/{ROOT_FILE}" not in names:  # and it may be of any size
            raise InputError(f"{self.url} holds something other than a store. Give another URL.")
        _each(get, (name for name in names if name != _BEGUN))

    def _publish(self, folder: Path, before: dict[str, tuple[int, int]]) -> None:
        """As on a disk, the new chunks have other names than the old, and the root commits them."""

        def put(name: str) -> None:
            content = (folder / name).read_bytes() if name != _BEGUN else b""
            self._client.put_object(Bucket=self._bucket, Key=self._below(name), Body=content)

        now = _stamps(folder)
        changed = {name for name, stamp in now.items() if before.get(name) != stamp} - {ROOT_FILE}
        metadata = {name for name in changed if name.endswith(f"/{ROOT_FILE}")} & before.keys()
        for names in ([] if before else [_BEGUN], changed - metadata, [ROOT_FILE], metadata):
            _each(put, names)
        ours = {name.partition("/")[0] for name in (*before, *now, _BEGUN)}
        stale = self._names() - now.keys()
        _each(self._delete, (name for name in stale if name.partition("/")[0] in ours))

    def _lock(self) -> None:
        from botocore.exceptions import ClientError

        owner = f"process {os.getpid()} on {socket.gethostname()}\n".encode()
        with self._explained():
            try:
                key = self._below(_WRITER)
                self._client.put_object(Bucket=self._bucket, Key=key, Body=owner, IfNoneMatch="*")
            except ClientError as error:
                if error.response["ResponseMetadata"]["HTTPStatusCode"] not in (409, 412):
                    raise
                raise InputError(
                    f"{self.url}: another process is writing to it. If that was killed, delete "
                    f"{self.url}/{_WRITER}, which names it."
                ) from None

    def _names(self) -> set[str]:
        """Of the objects that could be files of a store. Some tools add one for each folder."""
        prefix = self._below("")
        lister = self._client.get_paginator("list_objects_v2")
        pages = lister.paginate(Bucket=self._bucket, Prefix=prefix)
        names = (each["Key"][len(prefix) :] for page in pages for each in page.get("Contents", ()))
        return {name for name in names if name != _WRITER and _is_kept(name)}

    def _tag(self, name: str) -> str | None:
        key = self._below(name) if name else self._key
        # Unlike a request for its head, a listing says what is wrong if it fails.
        found = self._client.list_objects_v2(Bucket=self._bucket, Prefix=key, MaxKeys=1)
        return next((str(o["ETag"]) for o in found.get("Contents", ()) if o["Key"] == key), None)

    def _delete(self, name: str) -> None:
        self._client.delete_object(Bucket=self._bucket, Key=self._below(name))

    def _below(self, name: str) -> str:
        return f"{self._key}/{name}" if self._key else name

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        from boto3.exceptions import Boto3Error
        from botocore import exceptions

        try:
            yield
        except (exceptions.ConnectionError, exceptions.HTTPClientError) as error:
            raise ConnectionError(f"{self.url}: {error}") from None
        except (exceptions.BotoCoreError, exceptions.ClientError, Boto3Error) as error:
            cause = " ".join(str(error).split()).rstrip(".")
            raise InputError(
                f"{self.url}: {cause}. Check the URL, the credentials and AWS_ENDPOINT_URL."
            ) from None


class Copy:
    """A local folder in place of a URL. It is removed when nothing refers to this any more."""

    def __init__(self, url: str) -> None:
        self.url = url
        scratch = Path(tempfile.mkdtemp(prefix="obsim-")).resolve()
        weakref.finalize(self, _remove, scratch, os.getpid())
        self.folder = scratch / "store"
        self.folder.mkdir()

    def __deepcopy__(self, _: object) -> "Copy":
        return self

    @contextlib.contextmanager
    def named_by_url(self) -> Iterator[None]:
        """In the messages of errors."""
        try:
            yield
        except InputError as error:
            if str(self.folder) not in str(error):
                raise
            raise InputError(str(error).replace(str(self.folder), self.url)) from None


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        shutil.rmtree(folder, ignore_errors=True)


def _is_kept(name: str) -> bool:
    parts = name.split("/")
    is_path = not {"", ".", ".."} & set(parts)
    return is_path and parts[0] != STAGING and not is_lock_file(name, LOCK_FILE)


def _stamps(folder: Path) -> dict[str, tuple[int, int]]:
    """By name, what changes when a file is replaced."""
    stats = {f.relative_to(folder).as_posix(): f.stat() for f in folder.rglob("*") if f.is_file()}
    return {name: (s.st_ino, s.st_mtime_ns) for name, s in stats.items() if _is_kept(name)}


def _each(action: Callable[[str], None], names: Iterable[str]) -> None:
    with ThreadPoolExecutor(_THREADS) as pool:
        list(pool.map(action, names))
