"""A row stands for a period, so totals, holidays and future dates do not depend on its label."""

import io
import warnings

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf

HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")
ZONES = [None, "UTC", "Europe/Berlin", "America/Los_Angeles", "Asia/Kolkata", "Australia/Sydney"]
MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
partial_totals = pytest.mark.filterwarnings("ignore:The last total")


def as_file(table):
    return io.StringIO(table.to_csv(index=False))


def read(table, **options):
    return rf.read(as_file(table), **options)


def said_by(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **options)
    return result, " ".join(str(warning.message) for warning in caught)


def two_shops(rng, starts):
    rows = pd.DataFrame({"shop": ["a", "b"]}).merge(pd.DataFrame({"start": starts}), "cross")
    return rows.assign(sold=rng.integers(1, 50, len(rows)))


def totals_by_pandas(rows, freq):
    """Add up the rows by the local day on which each starts."""
    steps = rows["start"].dt.tz_localize(None).dt.to_period(freq).dt.start_time
    return rows.groupby(["shop", steps])["sold"].sum().to_dict()


def by_series(frame):
    keys = zip(frame["unique_id"], frame["ds"].dt.tz_localize(None), strict=True)
    return dict(zip(keys, frame["y"], strict=True))


def hours_since_midnight(starts):
    return (starts - starts.dt.normalize()) // HOUR + 1


def with_offsets(times):
    return times.dt.strftime("%Y-%m-%d %H:%M:%S %z")


# The columns that date an hour which begins at `t`, and the options that they need.
HOURLY = {
    "starts": lambda t, zone: ({"time": t.dt.tz_localize(None)}, {"timezone": zone}),
    "ends, by option": lambda t, zone: (
        {"time": (t + HOUR).dt.tz_localize(None)},
        {"labels": "end", "timezone": zone},
    ),
    "ends, by heading": lambda t, zone: ({"IntervalEnd": with_offsets(t + HOUR)}, {}),
    "last seconds": lambda t, zone: (
        {"time": with_offsets(t + HOUR - pd.Timedelta("1s"))},
        {"labels": "end"},
    ),
    "hours from 1": lambda t, zone: (
        {"date": t.dt.date, "hour": hours_since_midnight(t)},
        {"timezone": zone},
    ),
    "offsets": lambda t, zone: ({"time": with_offsets(t)}, {}),
    "ends in UTC": lambda t, zone: (
        {"time": t.dt.tz_convert("UTC") + HOUR if zone else t + HOUR},
        {"labels": "end", "timezone": zone},
    ),
}


@partial_totals
@settings(max_examples=100)
@given(
    seed=st.integers(0, 10**6),
    first_day=st.sampled_from(["2024-02-26", "2024-03-25", "2024-10-01", "2024-12-20"]),
    zone=st.sampled_from(ZONES),
    spelling=st.sampled_from(list(HOURLY)),
    freq=st.sampled_from(["D", "W", "W-SAT", "M"]),
    in_two_steps=st.booleans(),
)
def test_hours_have_the_same_totals_however_they_are_written(
    seed, first_day, zone, spelling, freq, in_two_steps
):
    last = pd.Timestamp(first_day) + 40 * DAY
    starts = pd.date_range(first_day, last, freq="h", tz=zone, inclusive="left")
    rows = two_shops(np.random.default_rng(seed), starts)
    columns, options = HOURLY[spelling](rows["start"], zone)
    table = rows.drop(columns="start").assign(**columns)
    summing = {"freq": freq, "duplicates": "sum"}
    if in_two_steps:
        frame = rf.read(read(table, **options), **summing)
    else:
        frame = read(table, **options, **summing)
    assert by_series(frame) == totals_by_pandas(rows, freq)


@partial_totals
@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    weekday=st.integers(0, 6),
    side=st.sampled_from(["start", "end"]),
    by_heading=st.booleans(),
    freq=st.sampled_from(["M", "Q", "Q-JAN", "Y-MAR"]),
)
def test_weeks_have_the_same_totals_by_either_end(seed, weekday, side, by_heading, freq):
    starts = pd.date_range(f"2022-01-0{3 + weekday}", periods=120, freq="7D")
    rows = two_shops(np.random.default_rng(seed), starts)
    dates = rows["start"] + (6 * DAY if side == "end" else 0 * DAY)
    table = rows.drop(columns="start").assign(**{f"Week {side}ing" if by_heading else "ds": dates})
    frame = read(table, freq=freq, duplicates="sum", labels=None if by_heading else side)
    assert by_series(frame) == totals_by_pandas(rows, freq)


def fiscal_columns(dates, first_month, spelling, is_named_by_end):
    years = dates.dt.year - (dates.dt.month < first_month) + is_named_by_end
    periods = (dates.dt.month - first_month) % 12 + 1
    return {
        "names": {"Year": years, "Month": dates.dt.strftime("%B")},
        "numbers": {"Year": years, "Month": dates.dt.month},
        "periods": {"FY": years, "Period": periods},
        "one cell": {"When": dates.dt.strftime("%b FY") + years.astype(str)},
        "codes": {"Fiscal period": years * 100 + periods},
        "days": {"Year": years, "Month": dates.dt.strftime("%b"), "Day": dates.dt.day},
    }[spelling]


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
    frame = read(table, year_starts=first_month, labels=labels, freq=freq, duplicates="sum")
    anchored = freq if freq == "M" else f"{freq}-{MONTHS[first_month - 2]}"
    assert by_series(frame) == totals_by_pandas(rows, anchored)


FISCAL = pd.Series(pd.date_range("2020-04-01", periods=48, freq="MS"))


def fiscal_table(dates=FISCAL, spelling="names"):
    return pd.DataFrame(fiscal_columns(dates, 4, spelling, False)).assign(y=dates.index + 0.5)


@pytest.mark.parametrize("spelling", ["names", "numbers", "one cell"])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_order_of_the_rows_shows_a_fiscal_year(spelling, direction):
    frame, said = said_by(read, fiscal_table(spelling=spelling)[::direction])
    assert frame["ds"].tolist() == FISCAL.tolist() and frame["y"].is_monotonic_increasing
    assert "year_starts=4" in said


@pytest.mark.parametrize("form", ["{}-{:02}", "FY{}/{:02}"])
def test_a_year_that_spans_two_needs_no_warning(form):
    table = fiscal_table()
    table["Year"] = [form.format(year, year % 100 + 1) for year in table["Year"]]
    assert read(table)["ds"].tolist() == FISCAL.tolist()


def test_a_fiscal_year_that_no_order_shows_is_asked_about():
    table = fiscal_table().rename(columns={"Year": "Fiscal Year"}).sample(frac=1, random_state=0)
    assert "may be a fiscal one" in said_by(read, table)[1]
    assert "may be a fiscal one" in said_by(read, fiscal_table()[:12])[1]


def test_series_that_start_in_other_months_show_no_fiscal_year():
    months = pd.Series(pd.date_range("2020-01", periods=12, freq="MS").strftime("%Y-%m"))
    table = pd.concat(pd.DataFrame({"id": n, "ds": months[n:], "y": 1.0}) for n in (3, 0))
    assert (
        read(table)["ds"].dt.strftime("%Y-%m").tolist()
        == table.sort_values("id", kind="stable")["ds"].tolist()
    )


@pytest.mark.parametrize("form", ["{}Q{}", "FY{} Q{}", "Q{1} FY{2}", "{0}-{3} Q{1}"])
def test_fiscal_quarters(form):
    cells = [form.format(y, q, y % 100, y % 100 + 1) for y in (2020, 2021) for q in (1, 2, 3, 4)]
    frame = read(pd.DataFrame({"When": cells, "y": range(8)}), year_starts=7)
    assert frame["ds"].tolist() == pd.date_range("2020-07", periods=8, freq="3MS").tolist()


def test_a_grid_of_fiscal_years_in_any_order_of_months():
    grid = fiscal_table().pivot(index="Year", columns="Month", values="y")
    for table in (grid.reset_index(), grid.T.reset_index()):
        frame = read(table, year_starts=4)
        assert frame["ds"].tolist() == FISCAL.tolist() and frame["y"].is_monotonic_increasing


def assert_future_is_matched(table, n_ahead, later=None, **options):
    """Sales are ten times the price, so a forecast shows which price it was given.

    The future is dated as the data is, or by the columns `later`. The data goes in as a file, as
    the frame that `rf.read` makes of it, and as next week's file of a run.
    """
    table = table.assign(price=np.random.default_rng(0).uniform(1, 9, len(table)).round(1))
    data = table[:-n_ahead].assign(y=lambda rows: 10 * rows["price"])
    future = table[-n_ahead:].drop(columns="y", errors="ignore")
    if later is not None:
        future = pd.DataFrame(later)[-n_ahead:].assign(price=future["price"].to_numpy())
    model, run = rf.Regression(rf.Mean()), {"exog": "price", "n_jobs": 1}
    with warnings.catch_warnings(action="ignore"):
        bt = rf.backtest(as_file(data), model, 2, n_origins=2, **run, **options)
        forecasts = [
            rf.forecast(as_file(data), model, 2, future=as_file(future), **run, **options),
            rf.forecast(read(data, **options), model, 2, future=as_file(future), **run),
            bt.forecast(as_file(data), future=as_file(future)),
        ]
    for ahead in forecasts:
        expected = future["price"].to_numpy().reshape(2, -1).mean(axis=1)
        np.testing.assert_allclose(ahead["mean"], 10 * expected)


@pytest.mark.parametrize("spelling", ["names", "numbers", "one cell"])
def test_the_future_has_the_fiscal_year_of_the_data(spelling):
    assert_future_is_matched(fiscal_table(spelling=spelling), 2)


@pytest.mark.parametrize("spelling", ["hours from 1", "ends, by heading", "ends, by option"])
def test_the_future_has_the_hours_of_the_data(spelling):
    starts = pd.Series(pd.date_range("2024-01-01", periods=24 * 30, freq="h", tz="Asia/Tokyo"))
    columns, options = HOURLY[spelling](starts, None)
    assert_future_is_matched(pd.DataFrame(columns), 48, freq="D", duplicates="mean", **options)


@pytest.mark.parametrize("options", [{}, {"labels": "end"}])
@pytest.mark.parametrize("spelling", ["periods", "codes"])
def test_the_future_has_the_fiscal_periods_of_the_data(spelling, options):
    assert_future_is_matched(fiscal_table(spelling=spelling), 2, year_starts=4, **options)


LOCAL_HOURS = pd.Series(pd.date_range("2024-01-01", periods=24 * 9, freq="h", tz="America/Denver"))
CLOCK = LOCAL_HOURS.dt.tz_localize(None)
SUNDAYS = pd.Series(pd.date_range("2024-01-07", periods=30, freq="7D"))
DAILY = {"freq": "D", "duplicates": "mean"}


@pytest.mark.parametrize(
    ("ours", "theirs", "options"),
    [
        ({"Interval ending": CLOCK + HOUR}, {"Interval starting": CLOCK}, {}),
        ({"time": CLOCK}, {"Hour ending": CLOCK + HOUR}, {}),
        ({"time": CLOCK + HOUR}, {"Start": CLOCK}, {"labels": "end", **DAILY}),
        (
            {"Date": CLOCK.dt.date, "Hour Ending": CLOCK.dt.hour + 1},
            {"Date": CLOCK.dt.date, "Hour": CLOCK.dt.hour},
            DAILY,
        ),
        ({"time": with_offsets(LOCAL_HOURS)}, {"time": CLOCK}, {}),
        ({"time": with_offsets(LOCAL_HOURS)}, {"time": LOCAL_HOURS.dt.tz_convert("UTC")}, DAILY),
        ({"Week ending": SUNDAYS + 6 * DAY}, {"Week starting": SUNDAYS}, {}),
        ({"Week ending": SUNDAYS + 6 * DAY}, {"ds": SUNDAYS + 6 * DAY}, {"freq": "W"}),
    ],
    ids=range(8),
)
def test_a_future_that_names_the_same_periods_in_another_way(ours, theirs, options):
    n_ahead = 48 if "duplicates" in options else 2
    assert_future_is_matched(pd.DataFrame(ours), n_ahead, theirs, **options)


def test_a_future_that_covers_a_part_of_a_step_is_pointed_out():
    table = pd.DataFrame({"ds": CLOCK, "price": np.arange(CLOCK.size) % 7.0, "y": 1.0})
    arguments = table[:-48], rf.Regression(rf.Mean()), 2
    _, said = said_by(rf.forecast, *arguments, future=table[-48:-22].drop(columns="y"), **DAILY)
    assert "only a part of 1 step" in said


def test_absent_rows_inside_a_total_are_pointed_out():
    table = pd.DataFrame({"ds": CLOCK, "y": 1.0}).drop(index=range(50, 62))
    assert "In 1 total" in said_by(rf.read, table, freq="D", duplicates="sum")[1]


def test_a_run_keeps_what_its_months_stood_for(tmp_path):
    table = fiscal_table(spelling="numbers")
    rf.backtest(table, rf.Naive(), year_starts=4, n_jobs=1, out=tmp_path)
    for rows in (table[-12:-3], table[:-3].sort_values(["Year", "Month"])):
        ahead = rf.load(tmp_path).forecast(rows)
        assert ahead[["ds", "mean"]].to_numpy().tolist() == [[FISCAL[45], 44.5]]


RETAIL_WEEKS = pd.DataFrame(
    [(year, week) for year in (2022, 2023, 2024) for week in range(1, 54 if year == 2023 else 53)],
    columns=["Year", "Week"],
)


@pytest.mark.parametrize("form", [None, "{}-W{:02}", "{}{:02}"])
@pytest.mark.parametrize("options", [{}, {"duplicates": "sum"}])
def test_a_53rd_week_is_a_week_of_its_own(form, options):
    table = RETAIL_WEEKS
    if form:
        table = pd.DataFrame({"Week": [form.format(*row) for row in table.to_numpy()]})
    frame = read(table.assign(y=range(157)), **options)
    assert frame["y"].tolist() == list(range(157))
    assert frame["ds"].tolist() == pd.date_range("2022-01-03", periods=157, freq="7D").tolist()
    assert_future_is_matched(table, 2)


def test_later_files_and_forecasts_have_the_weeks_of_the_history():
    weeks = [f"{year}-W{week:02}" for year, week in RETAIL_WEEKS.to_numpy()]
    history = pd.DataFrame({"Week": weeks, "sales": RETAIL_WEEKS["Week"] + 0.5})
    bt = rf.backtest(history, rf.Naive(), n_origins=2, n_jobs=1)
    assert bt.forecast(history[-40:])["ds"].tolist() == [pd.Timestamp("2025-01-06")]
    made = pd.DataFrame({"cutoff": "2024-W10", "Week": ["2024-W11", "2024-W12"], "mean": 1.0})
    for source in (history, rf.read(history)):
        assert rf.read_table(made, history=source)["y"].tolist() == [11.5, 12.5]


def test_a_53rd_week_in_every_year_is_named():
    weeks = [(year, week, 1) for year in (2021, 2022) for week in range(1, 54)]
    with pytest.raises(rf.InputError, match="week 53 in 2021, 2022") as refusal:
        read(pd.DataFrame(weeks, columns=["Year", "Week", "y"]))
    assert "=" not in str(refusal.value)


def retail_month_ends(pattern, month, variation):
    """The last days of twelve years of months, from pandas' own years of 52 or 53 weeks."""
    year = pd.offsets.FY5253(weekday=5, startingMonth=month, variation=variation)
    years = pd.date_range("2014-06-01", periods=13, freq=year)
    weeks = np.cumsum(pattern * 4)[:-1]
    inner = [start + 7 * DAY * n for start in years[:-1] for n in weeks]
    return pd.DatetimeIndex(sorted([*inner, *years[1:]]))


@pytest.mark.parametrize(
    "calendar", [([4, 4, 5], 12, "last"), ([4, 5, 4], 1, "nearest"), ([5, 4, 4], 9, "last")]
)
@pytest.mark.parametrize("heading", ["Date", "Period start"])
def test_months_of_four_or_five_weeks(calendar, heading):
    dates = retail_month_ends(*calendar) + (DAY if heading == "Period start" else 0 * DAY)
    table = pd.DataFrame({heading: dates[:90], "y": 1.0}).drop(index=[20, 21])
    frame, said = said_by(read, table)
    assert (frame["ds"].tolist(), frame.attrs["period"]) == (dates[:90].tolist(), 12)
    assert "2 absent dates" in said
    ahead, _ = said_by(rf.forecast, table, rf.Naive(), len(dates) - 90, n_jobs=1)
    assert ahead["ds"].tolist() == dates[90:].tolist()


def test_retail_months_add_up_to_their_quarters_and_hold_their_holidays():
    ends = retail_month_ends([4, 5, 4], 1, "nearest")[:48]
    table = pd.DataFrame({"ds": ends, "y": np.arange(48.0)})
    quarters = read(table, freq="QE-JAN", duplicates="sum")
    assert quarters["y"].tolist() == np.arange(48).reshape(-1, 3).sum(axis=1).tolist()
    assert quarters["ds"][1:].tolist() == (ends[2:-1:3] + DAY).tolist()
    days = pd.DatetimeIndex(sorted(holidays.US(years=range(2015, 2020), observed=False)))
    expected = np.diff(days.searchsorted(ends, side="right"))
    assert read(table, holidays="US")["holiday"][1:].tolist() == expected.tolist()


def test_retail_months_on_sundays_are_asked_about():
    starts = retail_month_ends([4, 5, 4], 1, "nearest") + DAY
    table = pd.DataFrame({"ds": starts[:90], "y": 1.0})
    assert "taken as the start of its month" in said_by(read, table, holidays="US")[1]
    assert rf.forecast(table, rf.Naive(), 54, n_jobs=1)["ds"].tolist() == starts[90:].tolist()


def test_four_weeks_are_no_months():
    table = pd.DataFrame({"ds": pd.date_range("2022-01-01", periods=30, freq="28D"), "y": 1.0})
    assert read(table).attrs["period"] == 13


@partial_totals
@pytest.mark.parametrize(
    ("code", "in_pandas"),
    [
        *((code, code) for code in ("W-SAT", "W-MON", "W-SUN", "Q-FEB", "Y-JUN")),
        *(("QE-JAN", "Q-JAN"), ("QS-FEB", "Q-JAN"), ("YS-APR", "Y-MAR"), ("YE-SEP", "Y-SEP")),
        *(("A-JUN", "Y-JUN"), ("BME", "M"), ("w-wed", "W-WED")),
    ],
)
def test_anchored_codes(code, in_pandas):
    rows = two_shops(np.random.default_rng(0), pd.date_range("2021-01-01", periods=900))
    frame = rf.read(rows.rename(columns={"start": "ds"}), freq=code, duplicates="sum")
    assert by_series(frame) == totals_by_pandas(rows, in_pandas)


@pytest.mark.parametrize("code", ["W-JAN", "M-JAN", "Q-SAT", "D-MON", "W-"])
def test_an_anchor_has_to_fit_its_code(code):
    with pytest.raises(rf.InputError, match="freq must be"):
        rf.read(pd.Series(1.0, pd.date_range("2024", periods=9)), freq=code)


@pytest.mark.parametrize(
    "options", [{"labels": "middle"}, {"year_starts": 13}, {"year_starts": "4"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(rf.InputError, match=next(iter(options))):
        rf.read([1.0, 2.0], **options)


@pytest.mark.parametrize(("zone", "freq"), [("Europe/Berlin", "6h"), ("Asia/Kolkata", "h")])
def test_totals_over_hours_follow_the_local_clock(zone, freq):
    halves = pd.Series(1.0, pd.date_range("2024-01-01", periods=480, freq="30min", tz=zone))
    frame = rf.read(halves, freq=freq, duplicates="sum")
    assert frame.set_index("ds")["y"].to_dict() == halves.resample(freq).sum().to_dict()


def test_other_headings_name_no_end():
    table = fiscal_table().rename(columns={"Year": "Fin Year"})
    assert read(table, year_starts=4)["ds"].tolist() == FISCAL.tolist()
    days = pd.Index(pd.date_range("2024-01-01", periods=4).date, name="Day ended")
    across = pd.DataFrame(1, days, [f"{hour:02}:00" for hour in range(24)])
    for table in (across.reset_index(), across.stack().reset_index(name="y")):
        assert read(table, freq="D", duplicates="sum")["y"].tolist() == [24] * 4


def test_times_that_look_like_ends_are_asked_about():
    ends = pd.Series(1.0, pd.date_range("2024-01-01 01:00", periods=72, freq="h"))
    assert "labels='end'" in said_by(rf.read, ends, freq="D", duplicates="mean")[1]
    assert rf.read(ends, freq="D", duplicates="sum", labels="end")["y"].tolist() == [24] * 3


def test_a_missing_last_hour_makes_a_partial_total():
    ends = pd.Series(1.0, pd.date_range("2024-01-01 01:00", periods=71, freq="h"))
    assert "is partial" in said_by(rf.read, ends, freq="D", duplicates="sum", labels="end")[1]


def test_hours_from_1_across_the_header_and_beside_minutes():
    days = pd.date_range("2024-01-01", periods=4).date
    across = pd.DataFrame(1, days, [f"HE{hour}" for hour in range(1, 25)]).reset_index()
    keys = pd.MultiIndex.from_product(
        [days, range(1, 25), (0, 30)], names=["Date", "Hour", "Minute"]
    )
    for table in (across, keys.to_frame().assign(y=0.5)):
        assert read(table, freq="D", duplicates="sum")["y"].tolist() == [24] * 4


@pytest.mark.parametrize(
    ("zone", "options"),
    [
        ("America/Los_Angeles", {}),
        ("America/Chicago", {}),
        ("Europe/London", {}),
        ("Asia/Kolkata", {"timezone": "Asia/Kolkata"}),
        ("America/New_York", {"timezone": "Europe/Berlin"}),
    ],
)
@pytest.mark.parametrize("form", ["%b %d, %Y %I:%M:%S %p %Z", "%a %b %d %H:%M:%S %Z %Y"])
def test_short_names_of_zones(zone, options, form):
    times = pd.date_range("2024-10-25", periods=300, freq="h", tz=zone)
    frame = read(pd.DataFrame({"time": times.strftime(form), "y": 1}), **options)
    assert frame["ds"].tolist() == times.tolist()


def holiday_weeks(frame):
    """The days from each week's date to 4 July, Thanksgiving and Christmas, if it has a holiday."""
    marked = frame.loc[frame["holiday"] > 0, "ds"]
    days = pd.to_datetime(["2024-07-04", "2024-11-28", "2024-12-25"])
    return [(day - marked[(marked - day).abs().idxmin()]).days for day in days]


@pytest.mark.parametrize(
    ("heading", "weekday", "options", "expected"),
    [
        ("Week starting", "SUN", {}, [4, 4, 3]),
        ("W/C", "SUN", {}, [4, 4, 3]),
        ("WeekEnding", "SAT", {}, [-2, -2, -3]),
        ("week_end_date", "TUE", {}, [-5, -5, -6]),
        ("ds", "SUN", {"labels": "start"}, [4, 4, 3]),
        ("Week ending", "SUN", {"labels": "start"}, [4, 4, 3]),
        ("ds", "SUN", {"freq": "W-SAT"}, [4, 4, 3]),
        ("ds", "TUE", {"freq": "W-TUE"}, [-5, -5, -6]),
        ("ds", "MON", {}, [3, 3, 2]),
    ],
)
def test_a_holiday_counts_in_the_week_that_holds_it(heading, weekday, options, expected):
    weeks = pd.date_range("2024-06-24", "2024-12-31", freq=f"W-{weekday}")
    table = pd.DataFrame({heading: weeks, "y": 1.0})
    assert holiday_weeks(read(table, holidays="US", **options)) == expected
    assert holiday_weeks(rf.read(read(table, **options), holidays="US")) == expected


@pytest.mark.parametrize("options", [{}, {"labels": "end"}])
def test_pandas_periods_tell_their_days(options, tmp_path):
    table = pd.DataFrame({"ds": pd.period_range("2024-06-24", "2024-12-31", freq="W-SAT"), "y": 1})
    table.to_parquet(tmp_path / "weeks.parquet")
    for data in (table, table.set_index("ds"), tmp_path, tmp_path / "weeks.parquet"):
        assert holiday_weeks(rf.read(data, holidays="US", **options)) == [4, 4, 3]


@partial_totals
def test_a_frame_forgets_its_labels_once_it_is_resampled():
    days = pd.Series(1.0, pd.date_range("2024-06-24", "2024-12-29"))
    frame = rf.read(days, freq="W", duplicates="sum")
    frame["ds"] += 6 * DAY
    again, said = said_by(rf.read, frame, holidays="US")
    assert holiday_weeks(again) == [-3, -3, -4]
    assert "from Monday to Sunday" in said and "labels='start'" in said


@partial_totals
def test_labels_are_not_applied_to_the_totals_that_they_made():
    hours = pd.Series(1.0, pd.date_range("2024-06-24 01:00", "2024-12-30", freq="h"))
    options = {"freq": "W", "duplicates": "sum", "labels": "end", "holidays": "US"}
    frame = rf.read(hours, **options)
    pd.testing.assert_frame_equal(rf.read(frame, **options), frame)


@pytest.mark.parametrize("spelling", ["hours from 1", "offsets", "ends, by heading"])
def test_a_holiday_has_its_own_24_hours(spelling):
    starts = pd.Series(pd.date_range("2024-10-30", "2024-11-13", freq="h", tz="America/Denver"))
    columns, options = HOURLY[spelling](starts, "America/Denver")
    frame = read(pd.DataFrame(columns).assign(y=1), holidays="US", **options)
    assert frame["holiday"].tolist() == (starts.dt.day == 11).tolist()


@pytest.mark.parametrize("place", ["US", "GB-ENG", "CO", "JP"])
def test_an_observed_holiday_counts_once(place):
    country, _, region = place.partition("-")
    frame = rf.read(pd.Series(1.0, pd.date_range("2015", "2024", freq="YS")), holidays=place)
    by_year = [
        len(holidays.country_holidays(country, region or None, year, observed=False))
        for year in range(2015, 2025)
    ]
    assert frame["holiday"].tolist() == by_year


def test_a_holiday_counts_in_its_own_month_or_where_the_law_moves_it():
    months = rf.read(pd.Series(1.0, pd.date_range("2021", "2023", freq="MS")), holidays="US")
    assert months.set_index("ds")["holiday"]["2021-12":"2022-01"].tolist() == [1, 2]
    weeks = pd.Series(1.0, pd.date_range("2024-01-01", periods=3, freq="7D"))
    assert rf.read(weeks, holidays="CO")["holiday"].tolist() == [1, 1, 0]  # 6 January, on the 8th.


def test_the_day_off_for_a_holiday_is_marked_among_days():
    frame = rf.read(pd.Series(1.0, pd.date_range("2020-07-01", periods=7)), holidays="US")
    assert frame["holiday"].tolist() == [0, 0, 1, 1, 0, 0, 0]


def test_years_without_holidays_are_named():
    first = min(holidays.Germany(years=range(1900, 2000))).year
    data = pd.Series(1.0, pd.date_range(str(first - 3), periods=60, freq="MS"))
    assert f"in {first - 3} to {first - 1}," in said_by(rf.read, data, holidays="DE")[1]
    late = pd.Series(np.arange(24.0) % 5, pd.date_range("2099", periods=24, freq="MS"))
    _, said = said_by(rf.forecast, late, rf.Regression(rf.Mean()), 2, holidays="DE", n_jobs=1)
    has_ended = not holidays.Germany(years=2101)  # Older versions of the package have no end.
    assert ("in 2101," in said) == has_ended


def test_a_region_is_suggested_where_it_matters():
    data = pd.Series(1.0, pd.date_range("2024", periods=30))
    assert "holidays='CH-" in said_by(rf.read, data, holidays="CH")[1]
    for place in ("CH-ZH", "US", "FR"):
        assert not said_by(rf.read, data, holidays=place)[1]


def test_a_column_named_holiday_is_kept():
    data = pd.DataFrame({"ds": pd.date_range("2024", periods=9), "y": 1.0, "holiday": "school"})
    frame, said = said_by(rf.read, data, holidays="US")
    assert set(frame["holiday"]) == {"school"} and frame["holiday (US)"].sum() == 1
    assert "'holiday (US)'" in said
    ours = rf.read(rf.read(data.drop(columns="holiday"), holidays="US"), holidays="FR")
    assert list(ours) == ["unique_id", "ds", "y", "holiday"]


@partial_totals
@pytest.mark.parametrize("kind", ["hours from 1", "offsets", "fiscal", "weeks", "retail"])
def test_shards_have_the_periods_of_the_whole(kind, tmp_path, small_shards):
    hours = pd.Series(pd.date_range("2024-03-01", periods=24 * 20, freq="h", tz="America/Denver"))
    table, options = {
        "fiscal": (fiscal_table(), {"year_starts": 4}),
        "weeks": (RETAIL_WEEKS, {}),
        "retail": (pd.DataFrame({"ds": retail_month_ends([4, 4, 5], 12, "last")}), {}),
    }.get(kind) or (
        pd.DataFrame(HOURLY[kind](hours.dt.tz_localize(None) if "1" in kind else hours, None)[0]),
        {"freq": "D", "duplicates": "sum"},
    )
    table = pd.DataFrame({"shop": list("abcd")}).merge(table, "cross")
    table["y"] = np.random.default_rng(0).poisson(9, len(table))
    table.to_parquet(tmp_path / "in.parquet")
    options |= {"holidays": "US", "n_jobs": 1}
    model = rf.Regression(rf.Mean())
    whole = rf.forecast(table, model, 14, **options)
    folder = rf.forecast(tmp_path / "in.parquet", model, 14, out=tmp_path / "out", **options)
    for name in ("ds", "mean"):
        assert pd.read_parquet(folder)[name].tolist() == whole[name].tolist()
