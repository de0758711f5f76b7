"""Months and quarters of a year that does not begin in January get their civil dates."""

import numpy as np
import pandas as pd
import pytest
from calendar_tables import (
    FISCAL,
    by_series,
    fiscal_columns,
    fiscal_table,
    partial_totals,
    totals_by_pandas,
    two_shops,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from ways_to_read import as_text, read_as_csv, read_text

import rollfc as rf

MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]


@partial_totals
@settings(max_examples=80)
@given(
    seed=st.integers(0, 10**6),
    first_month=st.integers(2, 12),
    spelling=st.sampled_from(["names", "numbers", "periods", "one cell", "codes", "days"]),
    is_named_by_end=st.booleans(),
    is_shuffled=st.booleans(),
    freq=st.sampled_from(["M", "Q", "Y"]),
)
def test_any_fiscal_year_has_the_same_totals(
    seed, first_month, spelling, is_named_by_end, is_shuffled, freq
):
    rng = np.random.default_rng(seed)
    starts = pd.date_range("2019-02-01", "2022-11-30", freq="D" if spelling == "days" else "MS")
    rows = two_shops(rng, starts)
    columns = fiscal_columns(rows["start"], first_month, spelling, is_named_by_end)
    table = rows.drop(columns="start").assign(**columns)
    if is_shuffled:
        table = table.sample(frac=1, random_state=rng)
    labels = "end" if is_named_by_end else None
    frame = read_as_csv(table, year_starts=first_month, labels=labels, freq=freq, duplicates="sum")
    anchored = freq if freq == "M" else f"{freq}-{MONTHS[first_month - 2]}"
    assert by_series(frame) == totals_by_pandas(rows, anchored)


@pytest.mark.parametrize("spelling", ["names", "numbers", "one cell"])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_order_of_the_rows_shows_a_fiscal_year(spelling, direction):
    with pytest.warns(rf.RollfcWarning, match="year_starts=4"):
        frame = read_as_csv(fiscal_table(spelling=spelling)[::direction])
    assert frame["ds"].tolist() == FISCAL.tolist()
    assert frame["y"].is_monotonic_increasing


@pytest.mark.parametrize("form", ["{}-{:02}", "FY{}/{:02}"])
def test_a_year_that_spans_two_needs_no_warning(form):
    table = fiscal_table()
    table["Year"] = [form.format(year, year % 100 + 1) for year in table["Year"]]
    assert read_as_csv(table)["ds"].tolist() == FISCAL.tolist()


def test_a_fiscal_heading_over_shuffled_rows_is_asked_about():
    table = fiscal_table().rename(columns={"Year": "Fiscal Year"}).sample(frac=1, random_state=0)
    with pytest.warns(rf.RollfcWarning, match="may be a fiscal one"):
        read_as_csv(table)


def test_a_single_year_from_april_to_march_is_asked_about():
    with pytest.warns(rf.RollfcWarning, match="may be a fiscal one"):
        read_as_csv(fiscal_table()[:12])


def test_series_that_start_in_other_months_show_no_fiscal_year():
    months = pd.Series(pd.date_range("2020-01", periods=12, freq="MS").strftime("%Y-%m"))
    table = pd.concat(pd.DataFrame({"id": n, "ds": months[n:], "y": 1.0}) for n in (3, 0))
    assert (
        read_as_csv(table)["ds"].dt.strftime("%Y-%m").tolist()
        == table.sort_values("id", kind="stable")["ds"].tolist()
    )


@pytest.mark.parametrize("form", ["{}Q{}", "FY{} Q{}", "Q{1} FY{2}", "{0}-{3} Q{1}"])
def test_fiscal_quarters_count_from_the_start_of_their_year(form):
    cells = [form.format(y, q, y % 100, y % 100 + 1) for y in (2020, 2021) for q in (1, 2, 3, 4)]
    frame = read_as_csv(pd.DataFrame({"When": cells, "y": range(8)}), year_starts=7)
    assert frame["ds"].tolist() == pd.date_range("2020-07", periods=8, freq="3MS").tolist()


@pytest.mark.parametrize("months_down", [False, True])
def test_a_grid_of_fiscal_years_may_have_its_months_in_any_order(months_down):
    """Pivoting sorts the months by the alphabet."""
    grid = fiscal_table().pivot(index="Year", columns="Month", values="y")
    table = grid.T if months_down else grid
    frame = read_as_csv(table.reset_index(), year_starts=4)
    assert frame["ds"].tolist() == FISCAL.tolist()
    assert frame["y"].is_monotonic_increasing


def test_a_fiscal_year_runs_into_the_next():
    months = pd.date_range("2019-04", periods=24, freq="MS")
    rows = [
        ["Year", *months[:12].strftime("%b")],
        ["2019-20", *range(12)],
        ["2020-21", *range(12, 24)],
    ]
    assert read_text(as_text(rows)).set_index("ds")["y"].to_dict() == dict(
        zip(months, range(24), strict=True)
    )


def test_fin_in_a_heading_names_no_end_of_the_year():
    """It is French for the end, but here it is short for financial."""
    table = fiscal_table().rename(columns={"Year": "Fin Year"})
    assert read_as_csv(table, year_starts=4)["ds"].tolist() == FISCAL.tolist()


def test_a_run_keeps_what_its_months_stood_for(tmp_path):
    """The later tables are too short, or in the wrong order, to show their fiscal year."""
    table = fiscal_table(spelling="numbers")
    rf.backtest(table, rf.Naive(), year_starts=4, n_jobs=1, out=tmp_path)
    for rows in (table[-12:-3], table[:-3].sort_values(["Year", "Month"])):
        ahead = rf.load(tmp_path).forecast(rows)
        assert ahead[["ds", "mean"]].to_numpy().tolist() == [[FISCAL[45], 44.5]]


@pytest.mark.parametrize(
    ("heading", "cells", "freq"),
    [
        ("Fiscal quarter", [f"{year}Q{q}" for year in (2020, 2021) for q in (1, 2, 3, 4)], "QS"),
        ("Fiscal period", [202001 + month for month in range(8)], "MS"),
    ],
    ids=["quarters", "periods"],
)
def test_a_fiscal_year_without_its_start_is_said_to_start_in_january(heading, cells, freq):
    with pytest.warns(rf.RollfcWarning, match="taken to start in January"):
        frame = read_as_csv(pd.DataFrame({heading: cells, "y": 1}))
    assert frame["ds"].tolist() == pd.date_range("2020", periods=8, freq=freq).tolist()


def test_a_start_of_the_year_that_the_order_of_the_rows_contradicts_is_warned_of():
    with pytest.warns(rf.RollfcWarning, match="year_starts is 7, but .* start in month 4"):
        read_as_csv(fiscal_table(), year_starts=7)


def test_a_word_among_years_that_span_two_is_refused():
    table = fiscal_table()
    table["Year"] = [f"{year}-{year % 100 + 1}" for year in table["Year"]]
    table = pd.DataFrame({"shop": list("abcdefgh")}).merge(table, "cross")
    table.loc[100, "Year"] = "unknown"
    with pytest.raises(rf.InputError, match="Row 102.*unknown"):
        read_as_csv(table)
