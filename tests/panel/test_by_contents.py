"""Columns are known by their cells, whatever their order and the language of their headings."""

import ast
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf

ROLES = ["store", "item", "date", "year", "part", "time", "sales", "price"]
HEADINGS = {
    "en": ["Store", "Item", "Date", "Year", "Month Name", "Start Time", "Sales", "Price"],
    "de": ["Filiale", "Artikel", "Datum", "Jahr", "Zeitraum", "Uhrzeit", "Absatz", "Preis"],
    "fr": ["Magasin", "Article", "Jour", "Exercice", "Période", "Début", "Ventes", "Prix"],
    "pl": ["Sklep", "Towar", "Data", "Rok", "Miesiąc", "Godzina", "Sprzedaż", "Cena"],
    "ja": ["店舗", "商品", "日付", "年", "月", "時刻", "売上", "価格"],
}
# For each spelling of the dates: their frequency, and the cells of a date in a language.
DATES = {
    "iso": ("D", lambda t, _: {"date": f"{t:%Y-%m-%d}"}),
    "day first": ("D", lambda t, _: {"date": f"{t:%d/%m/%Y}"}),
    "years": ("YS", lambda t, _: {"year": t.year}),
    "month names": ("MS", lambda t, lang: {"year": t.year, "part": format_date(t, "LLLL", lang)}),
    "month numbers": ("MS", lambda t, _: {"year": t.year, "part": t.month}),
    "quarters": ("QS", lambda t, lang: {"year": t.year, "part": format_date(t, "QQQ", lang)}),
    "clock": ("h", lambda t, _: {"date": f"{t:%Y-%m-%d}", "time": f"{t:%H:%M}"}),
    "hours": ("h", lambda t, _: {"date": f"{t:%Y-%m-%d}", "time": t.hour}),
    "numbers": ("h", lambda t, _: {"date": f"{t:%Y%m%d}", "time": float(t.hour)}),
    "clock ranges": (
        "30min",
        lambda t, _: {"date": f"{t:%Y-%m-%d}", "time": f"{t:%H:%M}-{t + HALF_HOUR:%H:%M}"},
    ),
    "ranges": (
        "30min",
        lambda t, _: {"date": f"{t:%d.%m.%Y %H:%M} - {t + HALF_HOUR:%d.%m.%Y %H:%M}"},
    ),
}
HALF_HOUR = pd.Timedelta("30min")
N_DATES, HORIZON = 96, 3


def read(content, **options):
    return rf.read(io.StringIO(content), **options)


def proposed(message, option):
    return {
        option: ast.literal_eval(re.search(rf"{option}=(\[.*?\]|'[^']*') \(--", str(message))[1])
    }


def random_panel(rng, spelling, language, n_ids):
    """Sales are 100 - 10 price, so that a forecast shows which price it was given."""
    freq, cells = DATES[spelling]
    times = pd.date_range(
        "1924-01-01" if freq == "YS" else "2000-01-01" if freq[-1] == "S" else "2024-01-22",
        periods=N_DATES + HORIZON,
        freq=freq,
    )
    dates = pd.DataFrame([{"ds": time, **cells(time, language)} for time in times])
    table = dates
    for role in ("item", "store")[:n_ids]:
        table = pd.DataFrame({role: ["a", "b"]}).merge(table, how="cross")
    table["price"] = rng.uniform(1, 9, len(table)).round(2)
    return table.assign(sales=(100 - 10 * table["price"]).round(1)), times[N_DATES]


def exported(rng, table, language, order, across=None):
    """Return the CSV, and the id columns in the order in which it has them."""
    rows = {
        "as is": table,
        "reversed": table[::-1],
        "shuffled": table.sample(frac=1, random_state=rng),
    }
    table = rows[order].drop(columns="ds")
    table = table[rng.permutation(table.columns)]
    ids = [name for name in table if name in ("store", "item")]
    if across:
        keys = [name for name in table if name not in (across, "sales")]
        wide = table.pivot(index=keys, columns=across, values="sales")
        table = wide[
            sorted(wide, key=list(dict.fromkeys(rows["as is"][across])).index)
        ].reset_index()
    names = dict(zip(ROLES, HEADINGS[language], strict=True))
    return table.rename(columns=names).to_csv(index=False), ids


def by_series(table, ids, values):
    names = table[ids].agg("/".join, axis=1) if ids else "series"
    return table.assign(name=names).set_index(["name", "ds"])[values].sort_index()


CHOICES = {
    "seed": st.integers(0, 10**6),
    "spelling": st.sampled_from(list(DATES)),
    "language": st.sampled_from(list(HEADINGS)),
    "n_ids": st.integers(0, 2),
    "order": st.sampled_from(["as is", "reversed", "shuffled"]),
}


@settings(max_examples=120)
@given(**CHOICES, wide=st.booleans())
@pytest.mark.filterwarnings("ignore:The numbers in")
def test_a_panel_in_any_layout_order_and_language_reads_back(
    seed, spelling, language, n_ids, order, wide
):
    rng = np.random.default_rng(seed)
    table, first_ahead = random_panel(rng, spelling, language, n_ids)
    table = table[table["ds"] < first_ahead].drop(columns="price")
    across = {"month names": "part", "quarters": "part", "iso": "date", "years": "year"}.get(
        spelling, "time"
    )
    can_be_wide = (
        spelling != "numbers" and across in table and (n_ids or across in ("part", "time"))
    )
    content, ids = exported(rng, table, language, order, across if wide and can_be_wide else None)
    frame = read(content).set_index(["unique_id", "ds"])
    assert frame["y"].to_dict() == by_series(table, ids, "sales").to_dict()


@settings(max_examples=60)
@given(**CHOICES, other_language=st.booleans())
@pytest.mark.filterwarnings("ignore:The numbers in")
def test_its_future_is_read_by_the_datas_ids_and_calendar(
    seed, spelling, language, n_ids, order, other_language
):
    rng = np.random.default_rng(seed)
    table, first_ahead = random_panel(rng, spelling, language, n_ids)
    later = table[table["ds"] >= first_ahead]
    data, ids = exported(rng, table.drop(later.index), language, order)
    future, _ = exported(rng, later.drop(columns="sales"), language, "shuffled")
    if other_language:
        header, rest = future.split("\n", 1)
        kept = HEADINGS[language][-1]
        future = ",".join(h if h == kept else f"({h})" for h in header.split(",")) + "\n" + rest
    try:
        ahead = rf.forecast(
            io.StringIO(data),
            rf.Regression(rf.Mean()),
            HORIZON,
            future=io.StringIO(future),
            n_jobs=1,
        )
    except rf.InputError as error:
        assert other_language and "as the data does" in str(error)
        return
    expected = by_series(later, ids, "sales")
    assert list(zip(ahead["unique_id"], ahead["ds"], strict=True)) == list(expected.index)
    np.testing.assert_allclose(ahead["mean"], expected, atol=0.1)
    assert list(ahead.columns[6:-1]) == [HEADINGS[language][ROLES.index(name)] for name in ids]


@settings(max_examples=150)
@given(
    st.lists(
        st.lists(
            st.sampled_from(
                [
                    "",
                    "a",
                    "1",
                    "2.5",
                    "2020",
                    "2021",
                    "Jan",
                    "Q2",
                    "07:00",
                    "2020-01-01",
                    "2020-01-02",
                    "y",
                    "Hour",
                    "24",
                ]
            ),
            min_size=1,
            max_size=4,
        ),
        min_size=1,
        max_size=7,
    ),
    st.sampled_from(
        [
            {},
            {"timezone": "Europe/Berlin"},
            {"freq": "W", "duplicates": "sum", "absent": "zero", "until": "end"},
        ]
    ),
)
def test_any_grid_of_cells_is_read_or_refused_with_a_cause(rows, options):
    with warnings.catch_warnings(action="ignore"):
        try:
            frame = read("\n".join(map(",".join, rows)), **options)
        except rf.InputError as error:
            assert str(error).endswith((".", "?"))
        else:
            assert frame["y"].notna().any()


@pytest.mark.parametrize(
    "data", [{"a": pd.DataFrame({"y": [1.0]})}, {"a": np.ones((2, 2))}, {1, 2}]
)
def test_other_containers_are_refused(data):
    with pytest.raises(rf.InputError, match="Cannot read this"):
        rf.read(data)


def hourly(start, days=5, freq="h"):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    return pd.date_range(start, end, freq=freq, tz="Europe/Berlin", inclusive="left")


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("count", ["clock", "hour ending", "hours since midnight"])
def test_clock_changes_in_each_way_to_count_hours(start, newest_first, count):
    times = hourly(start)
    hours = {
        "clock": times.strftime("%H:%M"),
        "hour ending": times.hour + 1,
        "hours since midnight": (times - times.normalize()) // pd.Timedelta("1h") + 1,
    }[count]
    table = pd.DataFrame(
        {"Date": times.date, "Hour": hours, "Tariff": np.where(times.hour < 6, "low", "high")}
    )
    table = pd.concat(table.assign(Zähler=name, kWh=np.arange(len(times)) + 0.5) for name in "xy")
    frame = read(table[:: -1 if newest_first else 1].to_csv(index=False), timezone="Europe/Berlin")
    ends = times if count == "clock" else times + pd.Timedelta("1h")
    assert frame["unique_id"].unique().tolist() == ["x", "y"]
    assert (
        frame["ds"].tolist() == 2 * ends.tolist() and frame["y"].tolist() == table["kWh"].tolist()
    )


def test_a_repeated_hour_in_rows_of_no_order_is_warned_of():
    table = pd.DataFrame({"ds": hourly("2024-10-25").tz_localize(None), "y": 1.0})
    with pytest.warns(rf.RollfcWarning, match="may be swapped"):
        rf.read(table.sample(frac=1, random_state=0), timezone="Europe/Berlin")


@pytest.mark.parametrize("start", ["2024-03-25", "2024-10-21"])
@pytest.mark.parametrize("options", [{}, {"freq": "6h"}])
@pytest.mark.parametrize("n_known", [23, 40])
def test_local_times_every_six_hours_gain_no_gap(start, options, n_known):
    clock = pd.date_range(start, periods=44, freq="6h")
    data, options = pd.DataFrame({"ds": clock, "y": 1.0}), {"timezone": "Europe/Berlin", **options}
    assert rf.read(data, **options)["ds"].dt.tz_localize(None).tolist() == clock.tolist()
    ahead = rf.forecast(data[:n_known], rf.Naive(), 4, **options)
    assert ahead["ds"].dt.tz_localize(None).tolist() == clock[n_known : n_known + 4].tolist()


@pytest.mark.parametrize("heading", ["H{}", "Hour {}", "{:02}:00"])
def test_a_row_for_each_day_with_a_25th_hour(heading):
    times = hourly("2024-10-25")
    hours = (times - times.normalize()) // pd.Timedelta("1h") + 1
    long = pd.DataFrame({"Day": times.date, "h": hours, "y": np.arange(len(times)) + 0.5})
    wide = long.pivot(index="Day", columns="h", values="y").rename(columns=heading.format)
    frame = read(wide.assign(Total=1).to_csv(), timezone="Europe/Berlin")
    assert frame["y"].tolist() == long["y"].tolist() and frame.attrs["period"] == 24


def test_numbers_that_may_be_series_are_warned_of_and_both_cures_work():
    days = pd.date_range("2024-01-01", periods=9).date
    table = pd.DataFrame({"Tag": days}).merge(pd.DataFrame({"Nr": range(1, 25)}), "cross")
    content = table.assign(Menge=0.5).to_csv(index=False)
    with pytest.warns(rf.RollfcWarning, match="'Nr' are read as the time") as caught:
        assert read(content).attrs["period"] == 24
    assert read(content, **proposed(caught[0].message, "id_col"))["unique_id"].nunique() == 24
    assert read(content, **proposed(caught[0].message, "time_col")).attrs["period"] == 24
    stores = read(content.replace("Nr", "Store"))
    assert stores["unique_id"].nunique() == 24


def test_a_folded_calendar_is_warned_of_and_both_cures_work():
    rows = (
        f"{quarter},{year},{year + quarter}.5\n"
        for year in range(2001, 2009)
        for quarter in (1, 2, 3, 4)
    )
    content = "Kwartał,Rok,Ilość\n" + "".join(rows)
    with pytest.warns(rf.RollfcWarning, match="parts of one calendar") as caught:
        read(content)
    assert read(content, **proposed(caught[0].message, "time_col")).attrs["period"] == 4
    assert read(content, **proposed(caught[0].message, "id_col"))["unique_id"].nunique() == 4
    wide = pd.DataFrame(1.0, pd.date_range("2024", periods=9), range(24))
    with pytest.warns(rf.RollfcWarning, match="parts of one calendar") as caught:
        rf.read(wide)
    assert rf.read(wide, **proposed(caught[0].message, "layout"))["unique_id"].nunique() == 24


def test_several_columns_in_a_spelling_of_their_own():
    days = pd.date_range("2023-12-20", periods=30)
    content = "Day,Year,y\n" + "".join(f"{day:%j,%Y},1\n" for day in days)
    with pytest.raises(rf.InputError, match="do not make a date") as refusal:
        read(content, time_col=["Year", "Day"])
    frame = read(content, time_col=["Year", "Day"], **proposed(refusal.value, "date_format"))
    assert frame["ds"].tolist() == days.tolist()


@pytest.mark.parametrize("form", ["%YM%mD%d", "%Y-%m-%d to 2030-01-01", "%Y-%m-%d/2030-01-01"])
def test_more_spellings_of_days(form):
    days = pd.date_range("2019-03-01", periods=20)
    assert (
        read(",v\n" + "".join(f"{day:{form}},1\n" for day in days))["ds"].tolist() == days.tolist()
    )


def test_dates_in_an_unknown_spelling_are_warned_of_and_the_format_finds_them():
    months = pd.date_range("2019-01", periods=20, freq="MS")
    content = "v,when\n" + "".join(f"{day.month}.5,{day:%Y_%m}\n" for day in months[::-1])
    with pytest.warns(rf.RollfcWarning, match="'when' looks like dates") as caught:
        read(content)
    assert read(content, **proposed(caught[0].message, "date_format"))["ds"].tolist() == list(
        months
    )
    with pytest.raises(rf.InputError, match="fits no one column.*--time-col"):
        read(content, date_format="%d %b %Y")


@pytest.mark.parametrize(
    "notes",
    [["Einheit;kg;t"], ["Unité;kg;kg", "Décimales;2;2"], [";ein Text;", "Stand;03.01.2022;"]],
)
def test_notes_under_a_header_are_known_by_their_shape(notes):
    rows = [f"2020-{month:02};{month};1" for month in range(1, 9)]
    frame = read("\n".join(["Zeit;Nord;Süd", *notes, *rows]))
    assert frame.groupby("unique_id")["y"].sum().to_dict() == {"Nord": 36, "Süd": 8}


def test_a_repeated_heading_harms_only_if_it_is_used():
    content = "Date,Used,Flag,Back,Flag\n" + "".join(
        f"2024-03-0{d},{d},N,1,Y\n" for d in range(1, 9)
    )
    assert read(content, target_col="Used")["Flag (repeat 1)"].tolist() == ["Y"] * 8
    with pytest.raises(rf.InputError, match="Two columns are named 'Flag'"):
        read(content, target_col="Used", exog="Flag")
