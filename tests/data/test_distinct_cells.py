"""Columns of distinct cells are read by Arrow, under the rules that Python applies to one cell."""

import io
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayeszi as bz
from bayeszi.data.files import texts
from bayeszi.data.tables.spellings import NUMBER, TO_PLAIN, trimmed
from bayeszi.errors import held_warnings

ROWS = 12_000
IDS = {
    "lettered": "P{:07}",
    "long": "1000000000000{:07}",
    "addresses": "ann.lee{}@example.org",
    "not ASCII": "Straße {}",
    "times": "2020-01-01 10:00:00.{:06}",
}


def array(cells):
    return pa.array(cells, pa.large_string())


def read(cells, **options):
    text = "y;id\n" + "".join(f"1;{cell}\n" for cell in cells)
    with held_warnings() as notes:
        return bz.read_table(io.StringIO(text), **options)["id"], notes


@pytest.mark.parametrize("form", IDS.values(), ids=IDS)
def test_identifiers_stay_as_written_and_a_late_gap_is_found(form):
    ids = [form.format(i) for i in range(ROWS)]
    column, notes = read([*ids[:11_000], "", f"{ids[11_001]}\xa0", *ids[11_002:]])
    ids[11_000] = None
    pd.testing.assert_series_equal(column, pd.Series(ids, column.index, name="id"))
    assert not notes


def test_words_for_missing_among_identifiers_are_announced():
    ids = [f"P{i}" for i in range(ROWS)]
    column, (kept, gone) = read([*ids, "None", "N/A", "mißing", "P0"])
    assert "'None', 'mißing' is kept as a level" in kept
    assert "'N/A' is read as missing" in gone
    assert column.isna().to_numpy().nonzero()[0].tolist() == [ROWS + 1]


@pytest.mark.parametrize(("numbers", "is_announced"), [(ROWS, True), (ROWS + 1, False)])
def test_a_gap_is_announced_unless_most_distinct_cells_are_numbers(numbers, is_announced):
    words = [f"{i}X" for i in range(ROWS)]
    assert bool(read([*words, "NA", *range(numbers), *words])[1]) == is_announced


def test_labels_of_any_length_are_in_the_order_of_their_numbers():
    ordered = ["0", "00", "003", "3", "10", "9" * 20, "1" + "0" * 20, "1" + "0" * 19 + "1"]
    column, _ = read([*ordered[::-1], ""], labels="id")
    assert column.cat.categories.tolist() == ordered
    assert column.cat.codes.tolist() == [*range(len(ordered) - 1, -1, -1), -1]


def test_a_turkish_spelling_of_infinity_is_a_word():
    assert read(["1", "2", "\u0130NF"])[0].tolist() == ["1", "2", "\u0130NF"]


def test_every_character_is_trimmed_and_folded_as_in_python():
    characters = list(map(chr, range(sys.maxunicode + 1)))
    assert "".join(filter(str.isspace, characters)) == texts.SPACES
    folded = {x: x.casefold() for x in characters if x.casefold().isascii()}
    everywhere = np.ones(len(folded), bool)
    assert texts.in_any_case(array(list(folded)), set(folded.values()), everywhere) == folded


@given(st.lists(st.text(" \xa0\u200b\x1c\na", max_size=5)))
def test_cells_are_trimmed_as_in_python(cells):
    assert texts.all_trimmed(array(cells)).to_pylist() == list(map(trimmed, cells))


@pytest.mark.parametrize("mark", NUMBER)
@given(data=st.data())
def test_numbers_are_recognised_and_converted_as_in_python(mark, data):
    numbers = data.draw(st.lists(st.from_regex(NUMBER[mark].pattern, fullmatch=True), max_size=5))
    cells = numbers + data.draw(st.lists(st.text("0123.,e-$ \n", max_size=7)))
    is_number = [bool(NUMBER[mark].fullmatch(cell)) for cell in cells]
    assert texts.matching(array(cells), NUMBER[mark].pattern).tolist() == is_number
    plain = texts.translated(array(cells).filter(pa.array(is_number, pa.bool_())), TO_PLAIN[mark])
    expected = [float(x.translate(TO_PLAIN[mark])) for x in cells if NUMBER[mark].fullmatch(x)]
    assert plain.cast(pa.float64()).to_pylist() == expected
