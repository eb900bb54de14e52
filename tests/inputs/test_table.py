"""One small table, saved in many ways, must come back as the same numbers or be refused."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from orfnet.errors import InputError
from orfnet.inputs.table import TableOptions, read_table

VALUES = np.random.default_rng(0).integers(50_000, 300_000, (40, 2)) / 100
TIMES = [datetime(1999, 12, 20, tzinfo=UTC) + timedelta(hours=15 * k) for k in range(40)]
DAYS = [TIMES[0] + timedelta(days=k) for k in range(40)]
MONTHS = [datetime(1990 + k // 12, k % 12 + 1, 1) for k in range(40)]


def lines(number="{:.2f}".format, separator=",", clock=None, name="date", values=VALUES):
    clock = clock or [f"{time:%Y-%m-%d %H:%M}" for time in TIMES]
    rows = [[str(time), *map(number, row)] for time, row in zip(clock, values, strict=True)]
    return [separator.join(row) for row in [[name, "north", "south"], *rows]]


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def with_cell(row, text):
    changed = lines()
    date, _, south = changed[row - 1].split(",")
    changed[row - 1] = f"{date},{text},{south}"
    return changed


@pytest.fixture
def read(tmp_path):
    def read(rows, saved_as="utf-8", **options):
        (tmp_path / "table.csv").write_text("\n".join(rows), encoding=saved_as)
        return read_table(tmp_path / "table.csv", TableOptions(**options))

    return read


HEADER, *BODY = lines()
UNDATED = [line.partition(",")[2] for line in lines()]
TOTALS = ",".join(f"{total:.2f}" for total in VALUES.sum(axis=0))
SPELLINGS = {
    "clean": lines(),
    "semicolons": lines(german, ";"),
    "decimal commas": lines(lambda v: f"{v:.2f}".replace(".", ","), ";"),
    "quoted decimal commas": lines(lambda v: f'"{german(v)}"'),
    "tabs": lines("{:,.2f}".format, "\t"),
    "spaces": [line.replace(",", "   ") for line in UNDATED],
    "numpy": ["# north south", *(line.replace(",", " ") for line in UNDATED[1:])],
    "markdown": [f"| {line} |" for line in lines(separator=" | ")],
    "quoted thousands": lines('"{:,.2f}"'.format),
    "narrow spaces": lines(lambda v: german(v).replace(".", "\u202f"), ";"),
    "swiss": lines(lambda v: f"{v:,.2f}".replace(",", "’"), ";"),
    "currency": lines("${:.2f}".format),
    "units": lines("{:.2f} MW".format),
    "exponents": lines("{:.6E}".format),
    "title": ["Demand, by region", "", *lines()],
    "padded title": ["Demand 2024,,", "Rows,40,", ",,", *lines()],
    "title without dates": ["Demand 2024", "Exported,2024-01-01", *UNDATED],
    "units row": [HEADER, "(UTC),[MW],[GW]", *BODY],
    "group row": ["When,Load,", *lines()],
    "excel hint": ["sep=;", *lines(german, ";")],
    "empty rows": [HEADER, "", *BODY[:9], ",,", "  ", *BODY[9:], ",,"],
    "comments": ["# made by a logger", HEADER, *BODY[:9], "# restarted", *BODY[9:]],
    "header again": [HEADER, *BODY[:9], HEADER, *BODY[9:]],
    "footer": [*lines(), "", "Source: the grid operator"],
    "totals": [*lines(), f"Total,{TOTALS}", "Average,1,2"],
    "bare totals": [*UNDATED, TOTALS],
    "remarks": [f"{HEADER},note", f'{BODY[0]},"two\nlines; a, b"', *BODY[1:]],
    "trailing separator": [f"{line}," for line in lines()],
    "newest first": [HEADER, *BODY[::-1]],
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_clean_table(read, name):
    table = read(SPELLINGS[name])
    assert table.names == ["north", "south"]
    np.testing.assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize("number", ["-{}", "−{}", "({})", "{}-"])
def test_negative_numbers(read, number):
    np.testing.assert_array_equal(read(lines(number.format)).values, -VALUES)


FORMATS = [
    *("%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y", "%d %b %Y", "%B %d %Y", "%d-%b-%y"),
    *("%Y-%m-%dT%H:%M:%S+01:00", "%Y%m%d%H", "%Y%m%d", "%Y%m%dT%H%M%SZ", "%Y年%m月%d日"),
    "%a %b %d %H:%M:%S UTC %Y",
]
CLOCKS = {
    **{form: [f"{time:{form}}" for time in TIMES] for form in FORMATS},
    **{form: [f"{month:{form}}" for month in MONTHS] for form in ("%Y-%m", "%Y%m", "%b %Y")},
    "quarters": [f"{1990 + k // 4}Q{k % 4 + 1}" for k in range(40)],
    "weeks": [f"{TIMES[0] + timedelta(weeks=k):%G-W%V}" for k in range(40)],
    "German months": [f"{d.day}. {'Dez' if d.month == 12 else 'Januar'} {d.year}" for d in DAYS],
    "no year": [f"{time + timedelta(days=30):%d-%b %H:%M}" for time in TIMES],
    "time of day": [f"{(20 + k) % 24}:00" for k in range(40)],
    "uneven epoch": [1_562_025_600 + k * k for k in range(40)],
    "epoch milliseconds": [int(time.timestamp() * 1000) for time in TIMES],
    "serials": [round(43648 + k / 24, 2) for k in range(40)],
    "years": list(range(1980, 2020)),
    "index": list(range(40)),
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("form", CLOCKS)
def test_a_clock_is_no_agent_and_gives_the_order(read, form, newest_first):
    header, *body = lines(clock=CLOCKS[form], name="wanneer")
    table = read([header, *(body[::-1] if newest_first else body)])
    np.testing.assert_array_equal(table.values, VALUES)
    assert any("bottom up" in note for note in table.notes) == newest_first


def test_dates_outrank_a_pandas_index(read):
    header, *body = lines(clock=CLOCKS["uneven epoch"], name="timestamp")
    table = read([f",{header}", *(f"{k},{line}" for k, line in enumerate(body[::-1]))])
    np.testing.assert_array_equal(table.values, VALUES)
    assert "'column 1' (a date or counter), 'timestamp'" in table.notes[0]


def test_calendar_fields_in_columns_of_their_own(read):
    header, *body = lines(clock=[f"{t:%d,%m,%Y,%H}" for t in TIMES], name="Day,Month,Year,Hour")
    np.testing.assert_array_equal(read([header, *body]).values, VALUES)
    np.testing.assert_array_equal(read([header, *body[::-1]]).values, VALUES)


@pytest.mark.parametrize("names", ["ID,NO", "T,response_time", "101,102"])
def test_series_may_have_names_like_counters(read, names):
    table = read([f"date,{names}", *BODY])
    assert table.names == names.split(",")
    np.testing.assert_array_equal(table.values, VALUES)


def test_a_table_saved_without_names(read):
    numbered = [f"{k},{line}" for k, line in enumerate(UNDATED[1:])]
    for rows in (BODY, UNDATED[1:], [",0,1", *numbered], ["0,1", *UNDATED[1:]]):
        np.testing.assert_array_equal(read(rows).values, VALUES)
    assert "no header" in read(BODY).notes[0]


def test_the_hour_that_repeats_in_autumn(read):
    quarters = [*range(12), *range(8, 36)]
    clock = [f"2024-10-27 {k // 4:02}:{k % 4 * 15:02}" for k in quarters]
    np.testing.assert_array_equal(read(lines(clock=clock)).values, VALUES)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "-"])
@pytest.mark.parametrize(("row", "source"), [(2, 3), (7, 6), (41, 40)])
def test_an_empty_cell_repeats_its_neighbour_and_is_reported(read, cell, row, source):
    table, expected = read(with_cell(row, cell)), VALUES.copy()
    expected[row - 2, 0] = VALUES[source - 2, 0]
    np.testing.assert_array_equal(table.values, expected)
    assert f"1 in 'north' (from row {row})" in table.notes[0]


AMBIGUOUS = lines(lambda v: german(round(v))[:-3], ";")
STACKED = [f"{line[:16]},{region},{line[17:]}" for line in BODY for region in "ab"]
REFUSALS = {
    "row 2, column 'north': '12O4'": with_cell(2, "12O4"),
    "row 41, column 'north': 'approx'": with_cell(41, "approx"),
    "row 9, column 'north': '12%'": with_cell(9, "12%"),
    "row 9, column 'north': '1,5' is not a number with '.'": with_cell(9, '"1,5"'),
    "row 9, column 'north': '1e999' is infinite": with_cell(9, "1e999"),
    "row 9 has 4 cells": with_cell(9, "1,234.5"),
    "row 9 opens a quote": with_cell(9, '"12'),
    "row 41 ends after column 2": [*lines()[:-1], BODY[-1][:20]],
    "could be .* Set problem.decimal": AMBIGUOUS,
    "row 22, .* out of order": [HEADER, *BODY[20:], *BODY[:20]],
    "row 12, column 'date': 'Subtotal'": [HEADER, *BODY[:10], "Subtotal,1,2", *BODY[10:]],
    "Pivot": ["date,region,north,south", *STACKED],
    "problem.delimiter": ["north", *(f"{v:.2f}".replace(".", ",") for v in VALUES[:, 0])],
    "no column holds numbers": [HEADER],
    "no column is a series": ["year", *map(str, range(1980, 2020))],
    "empty": ["", " "],
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_the_place_and_the_cause(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSALS[message])


def test_keys_settle_what_the_file_leaves_open(read):
    np.testing.assert_array_equal(read(AMBIGUOUS, decimal=",").values, VALUES.round())
    np.testing.assert_array_equal(read(UNDATED, order="newest-first").values, VALUES[::-1])
    one_column = read(REFUSALS["problem.delimiter"], delimiter=";")
    np.testing.assert_array_equal(one_column.values, VALUES[:, :1])
    assert read(["7,8", *UNDATED[1:]], header_row=1).names == ["7", "8"]
    russian = read(["север,юг", *UNDATED[1:]], saved_as="cp1251", encoding="cp1251")
    assert russian.names == ["север", "юг"]


def test_a_guessed_code_page_is_reported(read):
    table = read(["Zürich,Málaga", *UNDATED[1:]], saved_as="cp1252")
    assert table.names == ["Zürich", "Málaga"]
    assert "problem.encoding" in table.notes[0]


def test_named_columns_are_the_only_ones_read(read):
    table = read(with_cell(9, "broken"), columns=("SOUTH ",))
    np.testing.assert_array_equal(table.values, VALUES[:, 1:])
    with pytest.raises(InputError, match="'west', but the columns are 'date', 'north', 'south'"):
        read(lines(), columns=("west",))


def test_damage_never_gives_a_crash_or_a_value_that_is_not_finite(read):
    rng = np.random.default_rng(1)
    pieces = [*',;"\n\t .-:#eé²9', "", "1e400", "Jan", "9" * 400, "12:99 pm"]
    texts = ["\n".join(rows[:12]) for rows in SPELLINGS.values()]
    for trial in range(400):
        letters = list(texts[trial % len(texts)])
        for at in rng.integers(len(letters), size=rng.integers(1, 8)):
            letters[at] = pieces[rng.integers(len(pieces))]
        with suppress(InputError):
            assert np.isfinite(read(["".join(letters)]).values).all()
