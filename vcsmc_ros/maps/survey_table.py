"""Surveys as spreadsheets export them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator

from vcsmc_ros.errors import InputError

_DELIMITERS = ",;\t| "
_METRES = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001}
_DEGREE = math.pi / 180
_RADIANS = dict.fromkeys(("", "rad", "radians"), 1.0) | dict.fromkeys(
    ("deg", "degrees", "°"), _DEGREE
)
_HEADING = re.compile(
    r"(?P<id>(?:landmark|tag|marker|beacon|anchor)[ _-]?(?:id)?|id)"
    r"|(?P<name>x|y|z|stddev|yaw|yaw_stddev|class)"
    r"(?:[ _]*[\[(](?P<bracketed>.*)[\])]|[ _/]+(?P<bare>[cm]?m|ft|in|rad|deg))?"
)
_Column = tuple[int, float | None]
"""Its position, and the metres or radians in its unit. A column of text has none."""


def survey_rows(text: str) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each landmark's line, with its values as text, in metres and radians.

    Titles above the header, empty rows, comments and other columns are passed over.
    """
    text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\x1a", "")
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter)
        for _, header in rows:
            if columns := _columns(header):
                yield from _entries(rows, header, columns, delimiter)
                return
    raise InputError("no row names the columns x and y. Put the header id,x,y above the values.")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().strip("'") for cell in row]
        if any(cells):
            yield reader.line_num, cells


def _columns(header: list[str]) -> dict[str, _Column]:
    headings = [_HEADING.fullmatch(cell.lower().lstrip("# ")) for cell in header]
    named = [(found["name"] or "id", index, found) for index, found in enumerate(headings) if found]
    names = [name for name, _, _ in named]
    if not {"x", "y"} <= set(names):
        return {}
    columns = {}
    for name, index, found in named:
        unit = (found["bracketed"] or found["bare"] or "").strip()
        units, usual = (_RADIANS, "rad or deg") if "yaw" in name else (_METRES, "m, cm or mm")
        if unit not in units and name != "class":
            raise InputError(f"the column {header[index]!r} is in {unit}. Give {usual}.")
        if names.count(name) > 1:
            raise InputError(f"two columns could be {name}. Rename one.")
        columns[name] = (index, None if name == "class" else units[unit])
    if "id" not in columns and sum(map(bool, header)) > len(columns):
        raise InputError(
            "no column is named id. Name it so, or keep only x, y, z and class for landmarks "
            "without ids."
        )
    return columns


def _entries(
    rows: Iterator[tuple[int, list[str]]],
    header: list[str],
    columns: dict[str, _Column],
    delimiter: str,
) -> Iterator[tuple[str, dict[str, str]]]:
    for line, cells in rows:
        if cells[0].startswith("#") or cells == header:
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"line {line} has more values than the header has names. Use decimal points, or "
                "separate the columns with semicolons."
            )
        cells += [""] * len(header)
        yield (
            f"line {line}",
            {
                name: _converted(cells[index], scale, decimal_comma=delimiter != ",")
                for name, (index, scale) in columns.items()
            },
        )


def _converted(cell: str, scale: float | None, *, decimal_comma: bool) -> str:
    """In a comma-separated file, a quoted 1,234 could be either, so it stays unreadable."""
    if scale is None:
        return cell
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if decimal_comma or not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
        plain = cell.replace(",", ".")
    else:
        plain = cell
    try:
        return repr(float(plain) * scale)
    except ValueError:
        return cell
