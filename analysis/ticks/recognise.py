"""Tells from its content what a file is, by asking each format."""

from analysis.ticks.formats import FORMATS, Format
from analysis.ticks.sources import SourceFile
from analysis.ticks.tables.layout import HEAD_BYTES, detect_layout
from analysis.ticks.tables.table import Layout, Table

_OTHER_FORMATS = {
    b"7z\xbc\xaf": "a 7z archive. Unpack it first",
    b"PK\x03\x04": "a workbook, or a zip inside another. Save or unpack it as CSV",
    b"PAR1": "a Parquet file. Save it as CSV",
}


def recognise(source: SourceFile) -> tuple[Format, Table] | str:
    """What the file is, or why it is not tick data."""
    with source.open() as stream:
        head = stream.read(HEAD_BYTES)
    for form in FORMATS:
        if table := form.by_bytes(source, head):
            return form, table
    for magic, description in _OTHER_FORMATS.items():
        if head.startswith(magic):
            return description
    if head[257:262] == b"ustar":
        return "a tar archive. Unpack it first"
    layout = detect_layout(source, head)
    if layout is None:
        return "no rows of numbers were found at its start" if head.strip() else "the file is empty"
    return recognise_table(layout)


def recognise_table(layout: Layout) -> tuple[Format, Table] | str:
    for form in FORMATS:
        if table := form.by_header(layout):
            return form, table
    has_index = bool(layout.header) and layout.header[0] in ("", "unnamed0", "index")
    has_index |= not any(row[0] for row in layout.sample)
    for form in FORMATS:
        if table := form.by_place(layout, range(has_index, layout.width)):
            return form, table
    expected = "; ".join(form.looks for form in FORMATS)
    return f"its rows have {layout.width} fields from line {layout.first_line}. Expected {expected}"
