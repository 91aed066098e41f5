"""The rows of cells in a text file or a workbook, before any meaning is given to them."""

import csv
import io
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from replacement_gym.files.limits import MAX_ROWS, refuse_past
from replacement_gym.files.options import Reading
from replacement_gym.files.text import read_encoded
from replacement_gym.files.workbook import open_sheets

Rows: TypeAlias = Iterator[tuple[int, list[Any]]]
"""Line numbers and cells. A cell is text or, from a workbook, also a float."""

WORKBOOKS = (".xlsx", ".xlsm")
TABLES = (".csv", ".tsv", ".txt", *WORKBOOKS)

# The comma is last because it also turns up inside numbers.
_SEPARATORS = "\t;|,"
_END = "\ufdd0"


class Grid(NamedTuple):
    """One way to read a file: a sheet, or its text cut at a separator."""

    rows: Rows
    sheet: str | None = None
    separator: str | None = None

    def name(self, path: Path) -> str:
        return str(path) if self.sheet is None else f"{path}, sheet {self.sheet!r}"


@contextmanager
def open_grids(path: Path, reading: Reading) -> Iterator[list[Grid]]:
    """Each sheet of a workbook, or a text under each separator, the likeliest first."""
    if path.suffix.lower() in WORKBOOKS:
        with open_sheets(path, reading.sheet) as sheets:
            yield [Grid(rows, sheet=name) for name, rows in sheets.items()]
        return
    data, encoding = read_encoded(path, reading.encoding)
    refuse_past(max(data.count(b"\n"), data.count(b"\r")) - 1, MAX_ROWS, "rows", path)

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(data), encoding, newline="")

    sample = [line for line in itertools.islice(lines(), 200) if line.strip()]
    ranked = sorted(_SEPARATORS, key=lambda mark: -sum(mark in line for line in sample[-3:]))
    yield [Grid(_cut(path, lines(), mark), separator=mark) for mark in ranked]


def _cut(path: Path, lines: Iterator[str], separator: str) -> Rows:
    # A last line of our own shows up a quote that is never closed, by vanishing into it.
    reader = csv.reader(itertools.chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells != [_END]:
                    raise ValueError(f"{path}, line {line}: a quotation mark is never closed")
                return
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, line {line}: {error}; is a quotation mark left open?") from None
