"""Splitting a table's text into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

from orfnet.errors import InputError
from orfnet.inputs.cells import Kind, kind_of

Item = TypeVar("Item")

# In order of preference: a comma may also be part of a number, and a space of almost anything.
DELIMITERS = "\t;|, "
EXCEL_HINT = re.compile(r'"?sep=(.)"?[,; ]*', re.IGNORECASE)
SAMPLE_ROWS = 40
SAMPLE_CHARACTERS = 2_000


class Row(NamedTuple):
    line: int  # counted from 1, as in an editor or a spreadsheet
    cells: list[str]  # trimmed

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def split_rows(text: str, delimiter: str | None) -> tuple[list[Row], str]:
    """The rows that hold anything, and the delimiter that was used."""
    lines = ["" if line.startswith("```") else line for line in text.split("\n")]
    if hint := EXCEL_HINT.fullmatch(lines[0]):
        lines[0], delimiter = "", delimiter or hint[1]
    delimiter = delimiter or _find_delimiter(lines)
    return [row for row in _parse(lines, delimiter) if any(row.cells)], delimiter


def spread(items: list[Item]) -> list[Item]:
    """A small sample from end to end."""
    return items[:: max(1, len(items) // SAMPLE_ROWS)]


def _parse(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = [line.removeprefix("# ").strip() for line in lines]
    ended = (f"{line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise InputError(f'row {line} opens a quote (") that it does not close.')
            yield Row(line, [cell.strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'row {line} cannot be read ({error}). Look for a quote (") that is not closed.'
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell that spans lines holds what look like rows, and not just a long remark."""
    return any(
        kind_of(piece.strip()) is Kind.NUMBER
        for cell in cells
        for line in cell.split("\n")[1:]
        for piece in line.split(delimiter)
    )


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that splits most rows and leaves the most numbers whole."""
    sample = [line[:SAMPLE_CHARACTERS] for line in spread([ln for ln in lines if ln.strip()])]
    numbers: Counter[str] = Counter()
    for delimiter in DELIMITERS.strip(" "):
        rows = _split_sample(sample, delimiter)
        if 2 * sum(len(cells) > 1 for cells in rows) > len(rows):
            numbers[delimiter] = _count_numbers(rows)
    if numbers:
        return numbers.most_common(1)[0][0]
    whole = _count_numbers(_split_sample(sample, ";"))
    apart = _count_numbers(_split_sample(sample, " "))
    return " " if apart > 2 * whole else ";"


def _split_sample(sample: list[str], delimiter: str) -> list[list[str]]:
    return [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in sample]


def _count_numbers(rows: list[list[str]]) -> int:
    return sum(kind_of(cell.strip()) is Kind.NUMBER for cells in rows for cell in cells)
