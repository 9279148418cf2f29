"""The output folder: each exhibit's files, and one page of all that the folder holds.

A record names the files that obsim wrote and the inputs that they came from. Exhibits from other
inputs are removed before any is written, so the folder never mixes two models. No other file is
ever replaced or removed.
"""

import json
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypedDict

from analysis.output import page
from analysis.output.style import save_figure
from analysis.output.tables import write_csv
from analysis.paper.contents import SECTIONS, TITLES, short_title
from analysis.paper.exhibit import Exhibit, LeftOut
from obsim_core.errors import InputError
from obsim_core.folders import written_whole
from obsim_core.locks import Busy, locked

_RECORD_FILE, _LOCK_FILE = ".figures.json", ".figures.lock"
_PATIENCE_SECONDS = 120
_SUFFIXES = (".pdf", ".png", ".csv")
_TITLE = "The paper's figures, tables and claims"


class _Entry(TypedDict):
    caption: str
    table: Sequence[Sequence[str]]
    files: list[str]


class _Record(TypedDict, total=False):
    inputs: str
    files: list[str]
    entries: dict[str, _Entry]
    cautions: list[str]


class Folder:
    def __init__(self, path: Path, inputs: str) -> None:
        """`inputs` is a digest of all that the numbers depend on."""
        page.check_folder(path)
        self.path, self._inputs = path, inputs

    def require_free(self, names: Iterable[str]) -> None:
        record = self._read_record()
        files = [] if record else [self.path / page.PAGE_FILE]
        ours = record.get("files", ())
        files += [file for name in names for file in self._files(name) if file.name not in ours]
        if taken := next(filter(os.path.lexists, files), None):
            raise InputError(
                f"--out {self.path}: {taken.name} is there, and obsim figures did not write it. "
                "Move it, or give another folder."
            )

    def publish(
        self, exhibits: Mapping[str, Exhibit | LeftOut], about: Sequence[str], cautions: list[str]
    ) -> Path:
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            with locked(self.path / _LOCK_FILE, _PATIENCE_SECONDS):
                record = self._update(exhibits, cautions)
                blocks = [*map(page.paragraph, about), *map(page.notice, record["cautions"])]
                blocks += self._blocks(record["entries"])
                return page.write_page(self.path, _TITLE, blocks)
        except Busy as busy:
            raise InputError(
                f"--out {self.path}: another process is writing to it. The runs are kept, so "
                f"repeat the command when that has ended.{busy.advice}"
            ) from None

    def _update(self, exhibits: Mapping[str, Exhibit | LeftOut], cautions: list[str]) -> _Record:
        self.require_free(exhibits)
        record = self._read_record()
        if record.get("inputs") != self._inputs:
            self._remove(record.get("files", ()))
            if gone := sorted({Path(f).stem for f in record.get("files", ())} - exhibits.keys()):
                warnings.warn(
                    f"removed {', '.join(gone)}, drawn for another model, run or data. Their runs "
                    "are kept, so the earlier command redraws them.",
                    stacklevel=2,
                )
            record = {"inputs": self._inputs, "files": [], "entries": {}, "cautions": []}
        record["cautions"] = list(dict.fromkeys([*record["cautions"], *cautions]))
        for name, exhibit in exhibits.items():
            # Own the files first and show them last, so that an interruption leaves neither a
            # file that seems foreign nor an entry without its files.
            record["files"] = sorted({*record["files"], *self._written(name, exhibit)})
            self._write_record(record)
            record["entries"][name] = self._write(name, exhibit)
        self._write_record(record)
        return record

    def _write(self, name: str, exhibit: Exhibit | LeftOut) -> _Entry:
        if isinstance(exhibit, LeftOut):
            return {"caption": f"Left out. {exhibit}", "table": (), "files": []}
        write_csv(exhibit.numbers, self.path / f"{name}.csv")
        if exhibit.figure:
            save_figure(exhibit.figure, self.path, name)
        files = self._written(name, exhibit)
        return {"caption": exhibit.caption, "table": exhibit.table, "files": files}

    def _blocks(self, entries: Mapping[str, _Entry]) -> list[page.Html]:
        shown = [
            name
            for name in TITLES
            if name in entries and all((self.path / f).is_file() for f in entries[name]["files"])
        ]
        blocks = [page.contents({n: short_title(n) for n in shown})] if len(shown) > 1 else []
        for section, titles in SECTIONS.items():
            if names := [name for name in titles if name in shown]:
                blocks.append(page.heading(section))
            for name in names:
                entry, png = entries[name], self.path / f"{name}.png"
                blocks.append(page.subheading(titles[name], anchor=name))
                caption = entry["caption"]
                if entry["files"]:
                    caption += f" Saved as {', '.join(entry['files'])}."
                if png.name in entry["files"]:
                    blocks.append(page.figure(png, short_title(name), caption))
                else:
                    blocks.append(page.paragraph(caption))
                if rows := entry["table"]:
                    layout = page.records if name == "Claims" else page.table
                    blocks.append(layout(rows[0], rows[1:]))
        return blocks

    def _files(self, name: str) -> list[Path]:
        return [self.path / f"{name}{suffix}" for suffix in _SUFFIXES]

    def _written(self, name: str, exhibit: Exhibit | LeftOut) -> list[str]:
        if isinstance(exhibit, LeftOut):
            return []
        return [file.name for file in self._files(name) if exhibit.figure or file.suffix == ".csv"]

    def _remove(self, names: Sequence[str]) -> None:
        (self.path / page.PAGE_FILE).unlink(missing_ok=True)
        for file in (file for name in TITLES for file in self._files(name)):
            if file.name in names:
                file.unlink(missing_ok=True)

    def _read_record(self) -> _Record:
        try:
            record: _Record = json.loads((self.path / _RECORD_FILE).read_text("utf-8"))
        except (FileNotFoundError, ValueError):
            return {}
        return record if isinstance(record, dict) else {}

    def _write_record(self, record: _Record) -> None:
        with written_whole(self.path / _RECORD_FILE) as partial:
            partial.write_text(json.dumps(record), "utf-8")
