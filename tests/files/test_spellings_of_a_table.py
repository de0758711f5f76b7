"""Every ordinary way to write or hold a table gives the clean table's rows."""

import csv
import functools
import gzip
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shop_table import read_text

import rollfc as rf

pytestmark = pytest.mark.filterwarnings("ignore:The file is not UTF-8")
IDS = ["007", "1e5", "NA", "Zürich, Süd"]


@functools.cache
def clean_table(kind, seed=0):
    """Return a single series, a panel of ragged series, or a table of scores."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2011-01", periods=26, freq="MS")
    if kind == "single":
        return pd.DataFrame({"ds": dates, "y": (rng.normal(size=26) * 3000).round(2)})
    if kind == "panel":
        return pd.concat(
            [
                clean_table("single", seed + i)[i:].assign(unique_id=name)
                for i, name in enumerate(IDS)
            ],
            ignore_index=True,
        )[["unique_id", "ds", "y"]]
    scores = clean_table("panel", seed).rename(
        columns={"unique_id": "model", "ds": "cutoff", "y": "wis"}
    )
    return scores.assign(wis=scores["wis"].abs())


def rows_read(kind, source, **options):
    """Read the source, and return its rows as lists, sorted by the first two columns."""
    if kind == "scores":
        frame = rf.read_table(source, **options).set_index("model").reset_index()
    else:
        frame = rf.read(source, **options)
    frame = frame.sort_values(list(frame.columns[:2]), ignore_index=True)
    return frame.astype(object).to_numpy().tolist()


def expected_rows(kind, table):
    if kind == "single":
        table = table.assign(unique_id="series")[["unique_id", "ds", "y"]]
    return table.to_numpy().tolist()


def _continental(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


DATES = {
    "iso": lambda d: f"{d:%Y-%m-%d}",
    "iso with time": lambda d: f"{d:%Y-%m-%dT%H:%M:%S}",
    "day first": lambda d: f"{d:%d/%m/%Y}",
    "month first": lambda d: f"{d.month}/{d.day}/{d.year} 12:00:00 AM",
    "dotted short": lambda d: f"{d:%d.%m.%y}",
    "month name": lambda d: f"{d:%b %Y}",
    "excel's month": lambda d: f"{d:%b-%y}",
    "long": lambda d: f"{d:%A, %B} {d.day}, {d.year}",
    "year-month": lambda d: f"{d:%Y-%m}",
    "digits": lambda d: f"{d:%Y%m}",
    "eight digits": lambda d: f"{d:%Y%m%d}",
    "M": lambda d: f"{d:%YM%m}",
    "excel serial": lambda d: str((d - pd.Timestamp("1899-12-30")).days),
}
NUMBERS = {
    "plain": str,
    "decimal comma": lambda v: str(v).replace(".", ","),
    "thousands": lambda v: f"{v:,.2f}",
    "continental": _continental,
    "spaces": lambda v: f"{v:,.2f}".replace(",", "\N{NO-BREAK SPACE}"),
    "dollars in brackets": lambda v: f"(${-v:,.2f})" if v < 0 else f"${v:,.2f}",
    "euros": lambda v: f"{_continental(v)} €",
    "exponent": lambda v: f"{v:.8E}",
    "padded": lambda v: f" {v:+} ",
}
LAYOUTS = {
    "as is": lambda rows: rows,
    "titles": lambda rows: [
        ["Sales report"],
        ["Exported", "by finance"][: len(rows[0]) - 1],
        [],
        *rows,
    ],
    "empty rows": lambda rows: [
        [],
        rows[0],
        [""] * len(rows[0]),
        *rows[1:5],
        [],
        *rows[5:],
        [],
        [],
    ],
    "empty columns": lambda rows: [["", row[0], "", *row[1:], ""] for row in rows],
    "shouting header": lambda rows: [[f" {name.upper()} " for name in rows[0]], *rows[1:]],
    "newest first": lambda rows: [rows[0], *rows[:0:-1]],
    "row numbers": lambda rows: [[str(number or ""), *row] for number, row in enumerate(rows)],
}
SPELLINGS = {
    "dates": list(DATES),
    "numbers": list(NUMBERS),
    "layout": list(LAYOUTS),
    "sep": [",", ";", "\t"],
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"],
    "newline": ["\n", "\r\n", "\r"],
    "quoting": [csv.QUOTE_MINIMAL, csv.QUOTE_ALL],
    "declare": [False, True],
    "zipped": [False, True],
}


def spell(
    table,
    dates="iso",
    numbers="plain",
    layout="as is",
    sep=",",
    encoding="utf-8",
    newline="\n",
    quoting=csv.QUOTE_MINIMAL,
    declare=False,
    zipped=False,
):
    """Return the table as a file. With `declare`, its first line names the separator."""
    rows = [
        [*row[:-2], DATES[dates](row[-2]), NUMBERS[numbers](row[-1])]
        for row in table.itertuples(index=False)
    ]
    text = io.StringIO()
    if declare:
        text.write(f"sep={sep}{newline}")
    csv.writer(text, delimiter=sep, lineterminator=newline, quoting=quoting).writerows(
        LAYOUTS[layout]([list(table), *rows])
    )
    raw = text.getvalue().encode(encoding)
    return io.BytesIO(gzip.compress(raw) if zipped else raw)


KINDS = ["single", "panel", "scores"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("option", "value"), [(option, value) for option in SPELLINGS for value in SPELLINGS[option]]
)
def test_each_spelling_reads_back(kind, option, value):
    table = clean_table(kind)
    assert rows_read(kind, spell(table, **{option: value})) == expected_rows(kind, table)


@settings(max_examples=200)
@given(
    st.sampled_from(KINDS),
    st.integers(0, 999),
    st.fixed_dictionaries({name: st.sampled_from(values) for name, values in SPELLINGS.items()}),
)
def test_spellings_combined_round_trip(kind, seed, spelling):
    table = clean_table(kind, seed)
    assert rows_read(kind, spell(table, **spelling)) == expected_rows(kind, table)


def indexed(table):
    return table.set_index(list(table.columns[:-1]))


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_away_from_the_corner_of_a_sheet_reads_back(kind, tmp_path):
    table = clean_table(kind)
    table.to_excel(tmp_path / "t.xlsx", index=False, startrow=2, startcol=1)
    assert rows_read(kind, tmp_path / "t.xlsx") == expected_rows(kind, table)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("has_index", [False, True])
def test_a_parquet_file_reads_back(kind, has_index, tmp_path):
    table = clean_table(kind)
    stored = indexed(table) if has_index else table
    stored.to_parquet(tmp_path / "t.parquet")
    assert rows_read(kind, tmp_path / "t.parquet") == expected_rows(kind, table)


def in_polars_with_categories(table):
    *labels, dates, _ = table.columns
    return pl.from_pandas(table).cast(dict.fromkeys(labels, pl.Categorical) | {dates: pl.Date})


def indexed_by_periods(table):
    dates = table.columns[-2]
    return table.assign(**{dates: table[dates].dt.to_period("M")}).set_index(dates)


FRAMES = {
    "polars": pl.from_pandas,
    "polars with categories": in_polars_with_categories,
    "arrow": pa.Table.from_pandas,
    "nullable types": lambda table: table.convert_dtypes(),
    "categories": lambda table: table.astype(dict.fromkeys(table.columns[:-1], "category")),
    "indexed": indexed,
    "indexed by periods": indexed_by_periods,
    "shuffled": lambda table: table.sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("frame", FRAMES)
def test_each_kind_of_frame_reads_back(kind, frame):
    table = clean_table(kind)
    assert rows_read(kind, FRAMES[frame](table)) == expected_rows(kind, table)


@pytest.mark.parametrize("kind", ["single", "panel"])
def test_a_file_without_a_header_reads_back(kind):
    table = clean_table(kind)
    file = io.StringIO(table.to_csv(index=False, header=False))
    assert rows_read(kind, file) == expected_rows(kind, table)


@pytest.mark.parametrize("kind", ["single", "panel"])
def test_a_file_with_other_headings_reads_back(kind):
    table = clean_table(kind)
    header = ["Store", "Month", "Sales (EUR)"][-table.shape[1] :]
    file = io.StringIO(table.to_csv(index=False, header=header))
    assert rows_read(kind, file) == expected_rows(kind, table)


def with_months_across(wide):
    return wide.T.rename(columns=lambda date: f"{date:%b %Y}")


WIDE_FORMS = {
    "dates in the index": lambda wide: wide,
    "dates in a column": lambda wide: wide.reset_index(),
    "dates across": lambda wide: wide.T,
    "months across": with_months_across,
    "periods across": lambda wide: wide.to_period("M").T,
    "file with dates down": lambda wide: io.StringIO(wide.to_csv()),
    "file with months across": lambda wide: io.StringIO(with_months_across(wide).to_csv()),
}


@pytest.fixture
def wide():
    return clean_table("panel").pivot(index="ds", columns="unique_id", values="y")


@pytest.mark.parametrize("form", WIDE_FORMS)
def test_a_wide_table_reads_back(wide, form):
    assert rows_read("panel", WIDE_FORMS[form](wide)) == expected_rows(
        "panel", clean_table("panel")
    )


def test_remarks_beside_a_wide_table_name_no_series(wide):
    frame = read_text(wide.assign(remarks="checked").to_csv())
    assert frame["unique_id"].unique().tolist() == IDS


@pytest.mark.parametrize(
    "data",
    [{"a": pd.DataFrame({"y": [1.0]})}, {"a": np.ones((2, 2))}, {1, 2}],
    ids=["dict of frames", "dict of matrices", "set"],
)
def test_other_containers_are_refused(data):
    with pytest.raises(rf.InputError, match="Cannot read this"):
        rf.read(data)


def test_a_ragged_list_is_refused():
    with pytest.raises(rf.InputError, match="Cannot read this list"):
        rf.read([[1.0, 2.0], [3.0]])


def test_a_masked_value_is_missing():
    with pytest.warns(rf.RollfcWarning, match="1 missing value"):
        frame = rf.read(np.ma.array([1, 2, 3], mask=[False, True, False]))
    np.testing.assert_array_equal(frame["y"], [1, np.nan, 3])
