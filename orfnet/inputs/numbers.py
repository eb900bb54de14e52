"""Reading whole columns as numbers, which settles what one cell leaves open."""

import re
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from orfnet import limits
from orfnet.arrays import Floats
from orfnet.errors import InputError
from orfnet.inputs.cells import MISSING, DecimalMark, quoted, read_numeral
from orfnet.inputs.layout import Column

PLAIN = re.compile(r"[-+0-9.,eE]*")
MARKS: tuple[DecimalMark, ...] = (".", ",")


class Readings(NamedTuple):
    """A column's values under each decimal mark that fits all of it. NaN marks an empty cell."""

    column: Column
    by_mark: dict[DecimalMark, Floats]


def read_numbers(column: Column, decimal: DecimalMark | None) -> Readings:
    """Raises InputError at the first cell that is neither a number nor empty."""
    marks = (decimal,) if decimal else MARKS
    with suppress(ValueError):
        return Readings(column, _read_plain(column.cells, marks))
    return Readings(column, _read_each(column, marks))


def choose_marks(columns: list[Readings], delimiter: str) -> list[Floats]:
    """A column that fits both marks follows the rest of the file."""
    evident = {mark for column in columns if len(column.by_mark) == 1 for mark in column.by_mark}
    if len(evident) != 1 and delimiter == ",":
        evident = {"."}
    chosen = []
    for readings in columns:
        fitting = [values for mark, values in readings.by_mark.items() if mark in evident]
        if len(readings.by_mark) == 1:
            fitting = list(readings.by_mark.values())
        chosen.append(fitting[0] if len(fitting) == 1 else _either(readings))
        _check_range(readings.column, chosen[-1])
    return chosen


def place(column: Column, index: int) -> str:
    return f"row {column.lines[index]}, column {quoted(column.name)}: {quoted(column.cells[index])}"


def _read_plain(cells: list[str], marks: tuple[DecimalMark, ...]) -> dict[DecimalMark, Floats]:
    """The fast path for bare numbers. Raises ValueError on anything that needs a closer look."""
    joined = "".join(cells)
    used = [mark for mark in MARKS if mark in joined]
    if not PLAIN.fullmatch(joined) or len(used) > 1 or not set(used) <= set(marks):
        raise ValueError
    fits_both = (len(read_numeral(cell).readings) == 2 for cell in cells if cell)
    if used and len(marks) > 1 and all(fits_both):
        raise ValueError
    values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
    return dict.fromkeys(used or marks, values)


def _read_each(column: Column, marks: tuple[DecimalMark, ...]) -> dict[DecimalMark, Floats]:
    numerals = {
        index: read_numeral(cell)
        for index, cell in enumerate(column.cells)
        if not MISSING.fullmatch(cell)
    }
    units = Counter(numeral.unit for numeral in numerals.values()).most_common(1)
    for index, numeral in numerals.items():
        if not numeral.readings or numeral.unit != units[0][0]:
            raise InputError(
                f"{place(column, index)} is not a number like the others in its column. Correct "
                "or empty the cell, or name the series to use in problem.columns."
            )
    misfits = {
        mark: [index for index, numeral in numerals.items() if mark not in numeral.readings]
        for mark in marks
    }
    by_mark = {mark: np.full(len(column.cells), np.nan) for mark in marks if not misfits[mark]}
    if not by_mark:
        usual = min(marks, key=lambda mark: len(misfits[mark]))
        raise InputError(
            f"{place(column, misfits[usual][0])} is not a number with {usual!r} as the decimal "
            "mark. Write the whole column one way, and check problem.decimal if you set it."
        )
    for mark, values in by_mark.items():
        values[list(numerals)] = [numeral.readings[mark] for numeral in numerals.values()]
    return by_mark


def _either(readings: Readings) -> Floats:
    """Two readings that differ by one factor throughout are the same series in other units."""
    point, comma = readings.by_mark["."], readings.by_mark[","]
    differing = np.flatnonzero((point != comma) & ~np.isnan(point))
    if not differing.size:
        return point
    first = int(differing[0])
    if np.allclose(point / point[first], comma / comma[first], atol=0, equal_nan=True):
        return point if abs(point[first]) > abs(comma[first]) else comma
    raise InputError(
        f"{place(readings.column, first)} could be {point[first]:g} or {comma[first]:g}. Set "
        "problem.decimal to the file's decimal mark: '.' for the first, ',' for the second."
    )


def _check_range(column: Column, values: Floats) -> None:
    for index in np.flatnonzero(np.abs(values) > limits.MAGNITUDE)[:1]:
        raise InputError(
            f"{place(column, int(index))} is infinite or beyond ±{limits.MAGNITUDE:g}. Correct "
            "or empty the cell."
        )
