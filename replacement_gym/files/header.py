"""Finding a table's header below whatever stands above it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from replacement_gym.files.grids import Grid
from replacement_gym.files.labels import folded, tidy
from replacement_gym.files.versions import STAMP, check_version, format_name

_MAX_TITLE_ROWS = 100
_UNIT = re.compile(r"\(.*\)|\[.*\]")


class Columns(NamedTuple):
    """What a table holds.

    Attributes:
        kind: The format, should the file carry our stamp.
        names: Each column, with other names that people give it, the likeliest first.
        needed: The columns that it must have; of each entry, any one will do.
    """

    kind: str
    names: Mapping[str, Sequence[str]]
    needed: Sequence[Sequence[str]]


class Header(NamedTuple):
    """A row, the columns it names, and the `# name = value` lines of our own above it."""

    grid: Grid
    line: int
    cells: list[Any]
    places: dict[str, int]
    missing: list[str]
    settings: list[tuple[str, str]] | None


def find_header(path: Path, grids: Sequence[Grid], columns: Columns) -> Header:
    """The header, with its grid left at the row below."""
    tried = []
    for grid in grids:
        tried.append(_nearest(path, grid, columns))
        if grid.sheet is None and not tried[-1].missing:
            break
    whole = [header for header in tried if not header.missing]
    if len(whole) > 1:
        sheets = ", ".join(repr(header.grid.sheet) for header in whole)
        raise ValueError(f"{path}: sheets {sheets} all fit; choose one with the option sheet")
    if whole:
        return whole[0]
    best = max(tried, key=lambda header: len(header.places), default=None)
    if best is None or not best.places:
        wanted = ", ".join(" or ".join(options) for options in columns.needed[:8])
        raise ValueError(f"{path}: found no header row with the columns {wanted}")
    raise ValueError(
        f"{best.grid.name(path)}, line {best.line}: the header has no column for "
        + ", ".join(best.missing[:8])
    )


def _nearest(path: Path, grid: Grid, columns: Columns) -> Header:
    """The first row that names every needed column, or else the one that names most."""
    known = {
        _key(alias): (column, rank)
        for column, aliases in columns.names.items()
        for rank, alias in enumerate((column, *aliases))
    }
    best = Header(grid, 0, [], {}, ["any"], None)
    settings: list[tuple[str, str]] | None = None
    titles = 0
    for line, cells in grid.rows:
        first = str(cells[0]).strip() if cells else ""
        if found := STAMP.match(first):
            check_version(path, columns.kind, format_name(found[1]), int(found[2]))
            settings = []
        elif settings is not None and first.startswith("#"):
            name, _, value = first[1:].partition("=")
            settings.append((tidy(name), value.strip()))
        elif (titles := titles + 1) > _MAX_TITLE_ROWS:
            break
        else:
            named = sorted((*known[k], at) for at, k in enumerate(map(_key, cells)) if k in known)
            places = {column: at for column, _, at in reversed(named)}
            missing = [" or ".join(any_) for any_ in columns.needed if not places.keys() & any_]
            header = Header(grid, line, cells, places, missing, settings)
            if not missing:
                _refuse_repeats(path, header, named)
                return header
            best = max(best, header, key=lambda header: len(header.places))
    return best


def _refuse_repeats(path: Path, header: Header, named: list[tuple[str, int, int]]) -> None:
    for column, _, at in named:
        chosen = header.places[column]
        if at != chosen and _key(header.cells[at]) == _key(header.cells[chosen]):
            raise ValueError(
                f"{header.grid.name(path)}, line {header.line}: "
                f"columns {chosen + 1} and {at + 1} are both {column}"
            )


def _key(cell: Any) -> str:
    return "".join(filter(str.isalnum, _UNIT.sub("", folded(cell)[:200])))
