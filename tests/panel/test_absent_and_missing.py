"""Dates that the calendar lacks, cells without a value, and numbers that stand for none."""

import numpy as np
import pandas as pd
import pytest
from ways_to_read import as_tsv, messages, read_text

import rollfc as rf

DAYS = pd.date_range("2024-01-01", periods=36)
VALUES = np.random.default_rng(0).uniform(50, 99, 36).round(1)
CALENDARS = [
    ("YS", 1),
    ("YE", 1),
    ("QE", 4),
    ("MS", 12),
    ("ME", 12),
    ("W-WED", 52),
    ("D", 7),
    ("B", 5),
    ("h", 24),
    ("15min", 96),
    (pd.DateOffset(months=1), 12),
]


def with_three_holes(freq, zone):
    """Return 140 dates across a clock change, and a series that lacks three of them."""
    dates = pd.date_range(
        "2011-10-29" if freq in ("h", "15min") else "2011-10-15", periods=140, freq=freq, tz=zone
    )
    series = pd.Series(np.arange(140.0), dates)
    return dates, series.drop(dates[[4, 26, 27]])


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(("freq", "period"), CALENDARS, ids=str)
def test_an_absent_date_becomes_a_missing_value(freq, period, zone):
    dates, holes = with_three_holes(freq, zone)
    with pytest.warns(rf.RollfcWarning, match="3 absent dates read as missing"):
        frame = rf.read(holes)
    assert frame["ds"].tolist() == dates.tolist()
    assert np.flatnonzero(frame["y"] != np.arange(140)).tolist() == [4, 26, 27]
    assert frame.attrs["period"] == period


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("freq", [freq for freq, _ in CALENDARS], ids=str)
def test_an_absent_date_becomes_zero_on_request(freq, zone):
    _, holes = with_three_holes(freq, zone)
    assert rf.read(holes, absent="zero")["y"][[4, 26, 27]].tolist() == [0, 0, 0]


ONLY_SALES = {"freq": "D", "absent": "zero"}


@pytest.fixture
def sold():
    """Whether each of 20 items sold on each of 60 days. All did on the first."""
    sold = np.random.default_rng(0).random((20, 60)) < 0.2
    sold[:, 0] = True
    sold[0, -1] = True
    return sold


@pytest.fixture
def lines(sold):
    item, day = np.nonzero(sold)
    return pd.DataFrame({"unique_id": item, "ds": pd.date_range("2024", periods=60)[day], "y": 1})


def test_series_end_at_their_last_sale_with_a_warning_unless_until_says_so(lines):
    with pytest.warns(rf.RollfcWarning, match="until='end'.*until='own'"):
        early = rf.read(lines, **ONLY_SALES)
    pd.testing.assert_frame_equal(rf.read(lines, until="own", **ONLY_SALES), early)


def test_until_end_fills_each_series_with_zeros_to_the_last_date(lines, sold):
    filled = rf.read(lines, until="end", **ONLY_SALES)
    assert filled["y"].tolist() == sold.ravel().tolist()


def test_until_end_starts_all_forecasts_on_the_same_date(lines):
    ahead = rf.forecast(lines, rf.Naive(), 1, until="end", **ONLY_SALES)
    assert set(ahead["ds"].astype(str)) == {"2024-03-01"}


def test_usual_and_given_spellings_of_a_missing_value_are_read():
    with pytest.warns(rf.RollfcWarning, match="7 missing values"):
        frame = read_text("y\n1\nNA\n\n#N/A\nnull\n-\n-999\nlost\n2", na_values=["lost", -999])
    assert frame["y"].dropna().to_dict() == {0: 1, 8: 2}


@pytest.fixture(params=[-999, -9999, -99.9, 9999, 99999.9, 1e20, -32768, -1])
def code(request):
    return request.param


@pytest.fixture
def with_code(code):
    """A file in which the smaller of two shops has the code twice."""
    shops = pd.DataFrame({"shop": ["big", "small"]}).merge(pd.DataFrame({"ds": DAYS}), "cross")
    table = shops.assign(y=np.append(VALUES * 1e4, VALUES / 10 + 100))
    table.loc[[40, 50], "y"] = code
    return as_tsv(table)


def test_a_code_for_a_missing_value_is_pointed_out(with_code):
    assert "far from all others in 1 series: 'small'" in messages(with_code)


def test_a_code_is_pointed_out_before_a_total_hides_it(with_code):
    assert "far from" in messages(with_code, freq="W", duplicates="sum")


def test_a_code_among_na_values_is_not_pointed_out(with_code, code):
    assert "far from" not in messages(with_code, na_values=code)


def test_a_code_in_a_regressor_is_pointed_out():
    table = {"ds": DAYS, "y": 1, "heat": np.where(np.arange(36) == 9, -999, VALUES - 70)}
    assert "-999 lies far from all others of 'heat'" in messages(as_tsv(table), exog="heat")


@pytest.mark.parametrize(
    "values",
    [VALUES * 10, VALUES * -10, np.append(VALUES[1:], 5000)],
    ids=["near the others", "negative", "not the largest"],
)
def test_an_ordinary_value_is_no_code(values):
    table = {"ds": DAYS, "y": np.append(np.sign(values[0]) * 999, values[1:])}
    assert not messages(as_tsv(table))


def test_until_end_may_not_add_more_rows_than_the_limit(monkeypatch):
    monkeypatch.setattr("rollfc.panel.regular.MAX_ADDED_ROWS", 30)
    table = pd.DataFrame({"unique_id": ["a"] * 36 + ["b"], "ds": DAYS.append(DAYS[:1]), "y": 1.0})
    with pytest.raises(rf.InputError, match="would add 35 rows, past the limit of 30"):
        rf.read(table, until="end", **ONLY_SALES)


def test_until_end_fills_a_shard_that_has_a_single_row(tmp_path, monkeypatch):
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 1)
    table = pd.DataFrame({"unique_id": ["a"] * 36 + ["b"], "ds": DAYS.append(DAYS[:1]), "y": 36.0})
    table.to_parquet(tmp_path / "in.parquet")
    options = {"until": "end", "out": tmp_path / "out", "n_jobs": 1, **ONLY_SALES}
    folder = rf.forecast(tmp_path / "in.parquet", rf.Mean(), 1, **options)
    assert pd.read_parquet(folder)["mean"].tolist() == pytest.approx([36, 1])
