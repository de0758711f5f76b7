"""A refusal names its row and its cause, and gives only advice that fits that cause."""

import numpy as np
import pandas as pd
import pytest
from ways_to_read import as_tsv, messages, read_text

import rollfc as rf

EIGHT_MONTHS = "ds,y\n" + "".join(f"2011-{month:02}-01,{month}\n" for month in range(1, 9))
FAULTS = {
    "a word": (EIGHT_MONTHS.replace(",3", ",three"), "Row 4, column 'y' holds 'three'"),
    "a word in the first row": (
        EIGHT_MONTHS.replace(",1\n", ",one\n"),
        "Row 2, column 'y' holds 'one'",
    ),
    "a word in the second row": (
        EIGHT_MONTHS.replace(",2\n", ",two\n"),
        "Row 3, column 'y' holds 'two'",
    ),
    "infinity": (EIGHT_MONTHS.replace(",3", ",inf"), "Row 4, column 'y' is infinite"),
    "month 13": (EIGHT_MONTHS.replace("2011-03-01", "2011-13-01"), "Row 4.*not a date"),
    "a far year": (EIGHT_MONTHS.replace("2011-03-01", "2911-03-01"), "row 4.*year mistyped"),
    "two currencies": ("y\n$1\n€2\n$3", "mixes"),
}


@pytest.mark.parametrize(("content", "message"), FAULTS.values(), ids=FAULTS)
def test_a_faulty_cell_is_named(content, message):
    with pytest.raises(rf.InputError, match=message):
        read_text(content)


BAD_FILES = {
    "repeated date": (
        EIGHT_MONTHS + "2011-03-01,5",
        r"2011-03-01 \(row 10\) repeats .*row 4.*--duplicates",
        {"duplicates": "sum"},
    ),
    "total row": (
        EIGHT_MONTHS + "Total,36",
        "Row 10.*total row.*--skip-footer 1",
        {"skip_footer": 1},
    ),
    "total without a label": (
        EIGHT_MONTHS + ",36",
        "Row 10.*no date.*--skip-footer 1",
        {"skip_footer": 1},
    ),
    "irregular date": (
        EIGHT_MONTHS.replace("2011-03-01", "2011-03-17"),
        "irregular.*--freq",
        {"freq": "M"},
    ),
    "day or month first": (
        "date,y\n01/02/2011,1\n01/03/2011,2\n01/04/2011,3",
        "--dayfirst.*--no-dayfirst",
        {"dayfirst": True},
    ),
    "decimals or thousands": (
        "ds;y\n2001;1,234\n2002;2,345\n2003;3,456",
        "Row 2.*--decimal",
        {"decimal": ","},
    ),
    "values or series": (
        "date,sales,price\n2001,1,2\n2002,3,4",
        "'sales', 'price'.*--target-col.*--layout",
        {"target_col": "Sales"},
    ),
    "two columns of values": (
        "unique_id,ds,a,b\nx,1,1,2\nx,2,3,4",
        "'a', 'b'.*--target-col",
        {"target_col": "a"},
    ),
    "total under series in rows": (
        "item,2001,2002,2003\na,1,2,3\nb,1,2,3\nTotal,2,4,6",
        "Row 4.*total row",
        {"skip_footer": 1},
    ),
}


@pytest.mark.parametrize(("content", "message", "cure"), BAD_FILES.values(), ids=BAD_FILES)
def test_trouble_is_named_with_its_cure(content, message, cure):
    with pytest.raises(rf.InputError, match=message):
        read_text(content)
    assert read_text(content, **cure)["y"].notna().all()


MONTHS = pd.date_range("2019-01", periods=36, freq="MS")
DAYS = pd.date_range("2024-01-01", periods=36)
HOURS = pd.date_range("2024-01-01", periods=36, freq="h")
VALUES = np.random.default_rng(0).uniform(50, 99, 36).round(1)
ISO = DAYS.strftime("%Y-%m-%d")


def with_cell(cells, text):
    return [text if row == 9 else cell for row, cell in enumerate(cells)]


# The table, the options, words that the message must have, and words that it must not have.
ADVICE = {
    "impossible date": ({"ds": with_cell(ISO, "2024-13-01"), "y": 1}, {}, "Correct", "date_format"),
    "months without years": (
        {"Month": MONTHS.strftime("%B"), "y": 1},
        {},
        "their year",
        "date_format",
    ),
    "wrong dayfirst": (
        {"ds": DAYS.strftime("%d/%m/%Y"), "y": 1},
        {"dayfirst": False},
        "dayfirst=True",
        "format",
    ),
    "one repeated date": ({"ds": with_cell(ISO, ISO[8]), "y": 1}, {}, "duplicates=", "id_col"),
    "every hour twice": ({"ds": HOURS.repeat(2), "y": 1}, {}, "duplicates=", "timezone"),
    "days in one week": ({"ds": DAYS, "y": 1}, {"freq": "W"}, "same step", "id_col"),
    "irregular steps": ({"ds": [1, 3, 5, 7, 9, 10, 12], "y": 1}, {}, "freq='rows'", "freq='D'"),
    "a month dated by its middle": (
        {"ds": with_cell(MONTHS, MONTHS[9] + pd.Timedelta("15D")), "y": 1},
        {},
        "freq='M'",
        "'D'",
    ),
    "words for values": (
        {"ds": DAYS, "y": ["low", "high"] * 18},
        {},
        "have to be numbers",
        "na_values",
    ),
    "wrong decimal": ({"ds": DAYS, "y": VALUES}, {"decimal": ","}, "decimal='.'", "na_values"),
    "no values": ({"ds": DAYS, "y": None}, {}, "is missing", "target_col"),
}


@pytest.mark.parametrize(("table", "options", "offered", "useless"), ADVICE.values(), ids=ADVICE)
def test_advice_fits_its_cause(table, options, offered, useless):
    message = messages(as_tsv(table), **options)
    assert offered in message
    assert useless not in message
