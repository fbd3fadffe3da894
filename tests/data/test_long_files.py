"""A long file's middle is read in bulk, with the result and the warnings of the careful reader."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeszi as bz
from bayeszi.data.files import bulk
from bayeszi.errors import held_warnings

ROWS = 900
rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "g": rng.choice(["Genève", "a b", "x, y", 'say "no"'], ROWS),
        "y": rng.poisson(3, ROWS),
        "x": rng.normal(size=ROWS),
        "gaps": rng.choice([1.5, 1e-9, np.nan], ROWS),
        "ok": rng.random(ROWS) < 0.5,
    }
)
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
ORDINARY = {
    "clean": CLEAN,
    "Windows": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "German": TABLE.to_csv(index=False, sep=";", decimal=","),
    "tabs": TABLE.to_csv(index=False, sep="\t", na_rep="NA"),
    "R": TABLE.set_axis(range(5, ROWS + 5)).to_csv(quoting=2),
    "title and total": f"My survey\n\n{CLEAN}Total,2700,1,1,\n\nSource: the field\n",
    "one column": TABLE["x"].to_csv(index=False),
}
LINES = [
    "", " ", ",,,,", '"","","","",""', "\u200b,,,,", "g,y,x,gaps,ok", "# a note", "# a note,,,,",
    "a,1,2", "a,1,2,3,True,", "a,1,2,3,True,9",
    'a"b,1,2,3,True', '"a"b,1,2,3,True', '"open,1,2,3,True',
    '"two\nlines",1,2,3,True', ' "x, y",1,2,3,True', "a, 1, 2, 3, True", "none,n/a,.,-,NA",
    "a,1.0,2,1.50,true", "a,one,2,3,True", 'a,"1,234",2,3,True', "a,12345678901234567,2,3,True",
    "a,+1,1e400,$3,True", "Total,1,2,3,", "a" * 140_000 + ",1,2,3,True",
]  # fmt: skip


def outcome(text, long, **options):
    with pytest.MonkeyPatch.context() as patch, held_warnings() as notes:
        patch.setattr(bulk, "LONG", long)
        try:
            return bz.read_table(io.BytesIO(text.encode()), **options), notes
        except bz.BayesziError as error:
            return str(error), notes


def assert_alike(text, **options):
    (fast, notes), (careful, careful_notes) = (outcome(text, x, **options) for x in (0, np.inf))
    assert notes == careful_notes
    if isinstance(careful, str):
        assert fast == careful
    else:
        pd.testing.assert_frame_equal(fast, careful, check_exact=True)
        assert fast.attrs == careful.attrs


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_files_are_read_in_bulk(name, monkeypatch):
    assert_alike(ORDINARY[name])
    np.testing.assert_array_equal(outcome(ORDINARY[name], 0)[0]["x"], TABLE["x"])
    monkeypatch.setattr(bulk, "LONG", 0)
    with held_warnings():
        assert bulk.read_in_bulk(ORDINARY[name].replace("\r", ""), None, None, name) is not None


@pytest.mark.parametrize("line", LINES, ids=lambda line: line[:25])
def test_an_odd_line_in_the_middle(line):
    lines = CLEAN.split("\n")
    assert_alike("\n".join([*lines[:450], line, *lines[450:]]))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(0, ROWS + 1), st.sampled_from(LINES)), max_size=3),
    st.sampled_from(
        [{}, {"header": 1}, {"header": 500}, {"na_values": "3"}, {"labels": "y"}, {"sep": ";"}]
    ),
)
def test_odd_lines_anywhere(insertions, options):
    lines = CLEAN.split("\n")
    for place, line in insertions:
        lines.insert(place, line)
    assert_alike("\n".join(lines), **options)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20))
def test_numbers_keep_every_digit(numbers):
    text = "x,y\n" + "".join(f"{x!r},{x:.20e}\n" for x in numbers)
    assert bz.read_table(io.StringIO(text)).to_numpy().tolist() == [[x, x] for x in numbers]


@pytest.mark.parametrize("options", [{"sep": "\0"}, {"sep": "\u00a7"}, {"na_values": "\udce9"}])
def test_options_that_arrow_cannot_take(options):
    assert_alike(ORDINARY["one column"], **options)


def test_columns_too_long_to_look_for_repeats_in():
    x = rng.normal(size=12_000)
    text = "x,y\n" + "".join(f"{each!r},1\n" for each in x.tolist()) + "NA,1\n2.50,1\n2.5,1\n"
    found, notes = outcome(text, 0)
    np.testing.assert_array_equal(found["x"], [*x, np.nan, 2.5, 2.5])
    assert (notes, [*found.attrs.values()]) == ([], [{"x": ["2.50", "2.5"]}])


def test_rows_without_a_latin_letter_or_digit_are_read_in_bulk(monkeypatch):
    text = "name\n" + "".join(f"{chr(0x4E00 + i)}子\n" for i in range(ROWS))
    monkeypatch.setattr(bulk, "LONG", 0)
    assert bulk.read_in_bulk(text, None, None, "the file") is not None
    assert_alike(text)
