"""Numbers, dates and labels, as people write them."""

import math
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from replacement_gym.files.labels import read_label, write_labels
from replacement_gym.files.logs import dates
from replacement_gym.files.numbers import Cells, read_numbers, readings, write_number


def read(*cells, decimal=None, most=math.inf):
    return read_numbers([Cells(cells, lambda at: f"cell {at}", most)], decimal)[0].tolist()


def read_dates(*cells, day_first=None):
    return dates.read_dates(cells, lambda at: f"cell {at}", day_first).tolist()


@given(
    st.decimals(-(10**9), 10**9, places=2),
    st.sampled_from([(".", ","), (".", "'"), (".", ""), (",", "."), (",", "\u202f"), (",", "")]),
    st.sampled_from(["{}", "${}", "{} €", "CHF {}", " {}\xa0", "{} kr"]),
)
def test_money_in_any_locale(amount, marks, dress):
    text = f"{amount:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]})
    assert read(dress.format(text)) == [float(amount)]


@given(st.decimals(0, 100, places=4), st.sampled_from(".,"))
def test_a_percentage_is_the_same_float_as_its_decimal(share, mark):
    assert read(f"{share}%".replace(".", mark)) == [float(share / Decimal(100))]


@given(st.floats(allow_nan=False, allow_infinity=False) | st.integers().map(lambda n: n / 1000))
def test_what_we_write_is_exact_and_needs_no_option(value):
    assert read(write_number(value)) == [value]


@given(st.text("0123456789.,-+ %/()e$'", max_size=9) | st.text(max_size=5))
def test_any_text_is_a_number_or_a_clear_refusal(text):
    try:
        (value,) = read(text)
    except ValueError as error:
        message = str(error)
    else:
        assert math.isfinite(value)
        assert value in readings(text)
        return
    assert message.startswith("cell 0")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1/3", "2 / 3", "½"], [1 / 3, 2 / 3, 0.5]),
        (["1,200", "0.5"], [1200, 0.5]),
        (["1,200", "0,333"], [1.2, 0.333]),
        (["1.200", "1.000.000"], [1200, 1e6]),
        (["1,20,000", "1e3", ".5"], [120_000, 1000, 0.5]),
        (["($1,200.50)", "-$3", "\u22124"], [-1200.5, -3, -4]),
    ],
)
def test_spellings(cells, expected):
    assert read(*cells) == expected


@pytest.mark.parametrize("text", ["1,200", "1.200", "$12,500"])
def test_an_ambiguous_mark_names_the_option(text):
    with pytest.raises(ValueError, match=r"cell 1.*ambiguous.*decimal=point or decimal=comma"):
        read("7", text)


def test_an_option_or_a_bound_settles_the_mark():
    assert read("1,200", decimal=",") == [1.2]
    assert read("1,200", decimal=".") == [1200]
    assert read("1.000", most=101) == [1]
    with pytest.raises(ValueError, match="not a number with decimal=','"):
        read("0.5", decimal=",")
    with pytest.raises(ValueError, match=r"mixed: cell 0.*cell 1"):
        read("0.5", "0,5")


@pytest.mark.parametrize(
    "text", ["nan", "inf", "1e999", "1/0", "1_000", "10²", "1½", "12 34", "5k", "#REF!", "--1", "."]
)
def test_near_numbers_are_refused(text):
    with pytest.raises(ValueError, match="is not a number"):
        read(text)


@given(
    st.dates(date(1970, 1, 1), date(2060, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%a, %d-%b-%y"]),
)
def test_dates_that_tell_their_own_order(day, form):
    assert read_dates(day.strftime(form)) == [day.toordinal()]


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("45322", datetime(2024, 1, 31)),
        ("31st January 2024", datetime(2024, 1, 31)),
        ("3. März 2024", datetime(2024, 3, 3)),
        ("2024年1月3日", datetime(2024, 1, 3)),
        ("2024-03", datetime(2024, 3, 1)),
        ("Mar 2024", datetime(2024, 3, 1)),
        ("2024-W02", datetime(2024, 1, 8)),
        ("Q2 2024", datetime(2024, 4, 1)),
        ("1/31/2024 6:00 PM", datetime(2024, 1, 31, 18)),
        ("2024-01-31T14:00:00+02:00", datetime(2024, 1, 31, 12)),
    ],
)
def test_date_spellings(text, moment):
    assert read_dates(text) == [moment.toordinal() + moment.hour / 24]


def test_day_or_month_first_is_never_guessed():
    with pytest.raises(ValueError, match=r"'01/02/2024' is ambiguous.*day_first=true"):
        read_dates("01/02/2024")
    february, january = date(2024, 2, 1).toordinal(), date(2024, 1, 2).toordinal()
    assert read_dates("01/02/2024", "13/02/2024")[0] == february
    assert read_dates("01/02/2024", "02/13/2024")[0] == january
    assert read_dates("01.02.2024", day_first=True) == [february]
    with pytest.raises(ValueError, match=r"cell 0.*day first, but cell 1"):
        read_dates("13/02/2024", "02/13/2024")
    with pytest.raises(ValueError, match="not a date"):
        read_dates("2024-02-30")


@given(st.lists(st.text("aA =+-@'\\u{}0;\t\n\"é\u0301", max_size=6) | st.text(), unique=True))
def test_labels_return_to_the_letter_and_are_never_formulas(labels):
    cells = write_labels(labels)
    found = [read_label(cell, ours=True) for cell in cells]
    assert [label for label, _ in found] == labels
    assert len({key for _, key in found}) == len(labels)
    for cell in cells:
        assert cell.isprintable()
        assert not np.any([part.lstrip().startswith(tuple("=+-@")) for part in cell.split(";")])
