"""Columns are known by their cells, whatever their order and the language of their headings."""

import functools
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st
from ways_to_read import read_text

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
N_DATES = 96
HORIZON = 3


@functools.cache
def spelled_dates(spelling, language):
    """Return the dates of the data and its future in the column ds, with their cells."""
    freq, cells = DATES[spelling]
    start = {"YS": "1924-01-01", "QS": "2000-01-01", "MS": "2000-01-01"}.get(freq, "2024-01-22")
    times = pd.date_range(start, periods=N_DATES + HORIZON, freq=freq)
    return pd.DataFrame([{"ds": time, **cells(time, language)} for time in times])


def random_panel(rng, spelling, language, n_ids):
    """Sales are 100 - 10 price, so that a forecast shows which price it was given."""
    dates = spelled_dates(spelling, language)
    table = dates.copy()
    for role in ("item", "store")[:n_ids]:
        table = pd.DataFrame({role: ["a", "b"]}).merge(table, how="cross")
    table["price"] = rng.uniform(1, 9, len(table)).round(2)
    return table.assign(sales=(100 - 10 * table["price"]).round(1)), dates["ds"][N_DATES]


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
    frame = read_text(content).set_index(["unique_id", "ds"])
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
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            frame = read_text("\n".join(map(",".join, rows)), **options)
        except rf.InputError as error:
            assert str(error).endswith((".", "?"))
        else:
            assert frame["y"].notna().any()
    for warning in caught:
        if warning.category is rf.RollfcWarning:
            assert str(warning.message).endswith((".", "?"))
