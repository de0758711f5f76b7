"""Small, messy panels with random options and models, drawn from a seed.

A new option joins by being drawn in `_reading`, `_periods`, `_fitting` or `_origins`, and a new
family by an entry in one of the tables of models. The flags follow from the options' names.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import rollfc as rf

N_DATES = 40
N_FUTURE_DATES = 6
FIRST_DATES = {"D": "2024-11-18", "W": "2024-05-05", "MS": "2021-01-01", "h": "2024-10-26 01:00"}


def median_of_five(y, horizon):
    return np.full(horizon, np.median(y[-5:]))


def fails_on_some_windows(y, horizon):
    if len(y) % 4 == 0:
        raise ValueError("no forecast from this window")
    return np.full(horizon, y[-1])


def pooled_change(history, future):
    """Each series' last value, moved by the mean of every column of numbers that it is given."""
    last = history.groupby("unique_id", observed=True)["y"].last()
    shift = history.select_dtypes("float").mean().sum() / 100
    return future.assign(mean=last.reindex(future["unique_id"]).to_numpy() + shift)


# The built-in models go by the words of --models.
PLAIN = {
    "Mean": rf.Mean(),
    "Naive": rf.Naive(),
    "SeasonalNaive": rf.SeasonalNaive(),
    "Drift": rf.Drift(),
    "Theta": rf.Theta(),
    "AutoETS": rf.AutoETS(),
    "ets(AAN)": rf.ETS("AAN"),
    "croston(tsb)": rf.Croston("tsb"),
    "boxcox(mean,0)": rf.BoxCox(rf.Mean(), 0.0),
    "recent(mean,4)": rf.Recent(rf.Mean(), 4),
    "nonnegative(drift)": rf.NonNegative(rf.Drift()),
    "stl(naive)": rf.Decomposed(rf.Naive()),
    "mstl(naive,4)": rf.MSTL(rf.Naive(), [4]),
    "median(naive,mean,drift)": rf.Ensemble([rf.Naive(), rf.Mean(), rf.Drift()], how="median"),
}
WITH_REGRESSORS = {
    "regression(mean)": rf.Regression(rf.Mean()),
    "regression(naive)": rf.Regression(rf.Naive()),
    "arima(1,0,0)": rf.ARIMA((1, 0, 0)),
    "arima(max_p=1,max_q=1)": rf.AutoARIMA(max_p=1, max_q=1),
    "harmonic(8)": rf.Harmonic([8]),
    "Counts": rf.Counts(),
    "Auto": rf.Auto(),
}
FOR_DAYS = {"specialdays(mean)": rf.SpecialDays(rf.Mean())}
ACROSS_SERIES = {
    "pooledar(2)": rf.PooledAR(2),
    "ensemble(pooledar(2),naive)": rf.Ensemble([rf.PooledAR(2), rf.Naive()]),
}
RECONCILED = {
    "reconciled(naive,mint)": rf.Reconciled(rf.Naive(), "mint"),
    "reconciled(mean,wls_var)": rf.Reconciled(rf.Mean(), "wls_var"),
    "reconciled(theta,ols)": rf.Reconciled(rf.Theta(), "ols"),
    "reconciled(drift,wls_struct)": rf.Reconciled(rf.Drift(), "wls_struct"),
    "reconciled(recent(mean,4),top_down)": rf.Reconciled(rf.Recent(rf.Mean(), 4), "top_down"),
    "reconciled(boxcox(mean,0),bottom_up)": rf.Reconciled(rf.BoxCox(rf.Mean(), 0.0), "bottom_up"),
    "reconciled(regression(mean),ols)": rf.Reconciled(rf.Regression(rf.Mean()), "ols"),
}
OWN = {
    "median of five": median_of_five,
    "fails at times": fails_on_some_windows,
    "pooled change": rf.Global(pooled_change),
}
NEEDING_ALL_SERIES = {*ACROSS_SERIES, *RECONCILED, "pooled change"}


@dataclass
class Scenario:
    """`table` is the data, and `grid` has the regressors of every series, also on later dates.

    `options` are those that `rf.backtest` and `rf.forecast` share, and `reading` are those among
    them that `rf.read` takes. `origins` are for the backtest alone, and `wants_totals` is
    for the forecast.
    """

    seed: int
    rng: np.random.Generator
    table: pd.DataFrame
    grid: pd.DataFrame
    keys: list[str]
    is_complete: bool
    models: dict
    reading: dict
    options: dict
    origins: dict
    wants_totals: bool

    @property
    def own_models(self):
        return {name: model for name, model in self.models.items() if name in OWN}

    @property
    def needs_all_series(self):
        return "hierarchy" in self.options or bool(NEEDING_ALL_SERIES & set(self.models))

    def future(self):
        """The known regressors as `future` takes them, or None if there are none."""
        exog = self.options.get("exog")
        return self.grid[[*self.keys, "date", *exog]] if exog else None


def pick(rng, *choices):
    """Return one of the choices, at random."""
    return choices[rng.integers(len(choices))]


def sometimes(rng, share, **options):
    """Return the options in this share of the draws, and otherwise none."""
    return options if rng.random() < share else {}


def _grid(rng, frequency, zone):
    """Six series on every date, with regressors of each kind."""
    size = N_DATES + N_FUTURE_DATES
    dates = pd.date_range(FIRST_DATES[frequency], periods=size, freq=frequency, tz=zone, unit="us")
    stores = pick(rng, ["north", "south", "west"], [7, 10, 12])
    keys = pd.MultiIndex.from_product([stores, ["jam", "tea"], dates])
    grid = keys.to_frame(index=False, name=["store", "item", "date"])
    series, step = np.divmod(np.arange(len(grid)), size)
    grid["sku"] = [f"p{number}" for number in series]
    grid["region"] = np.where(series < 4, "coast", "hills")
    is_shared = rng.random() < 0.3
    grid["price"] = rng.uniform(1, 3, len(grid)).round(2)[step if is_shared else slice(None)]
    # By itself, one series' offers would pass for numbers, and another's for an empty column.
    offers = np.array([["plain", "flyer", "radio"]] * 6, dtype=object)
    offers[rng.integers(1, 6)] = ["101", "102", "103"]
    has_blanks = rng.random() < 0.6
    if has_blanks:
        offers[0, 0] = None
        offers[rng.integers(1, 6), :] = None
    grid["offer"] = offers[series, np.where(step < 3, step, rng.integers(3, size=len(grid)))]
    if has_blanks:  # Also in the future of series that never had one.
        grid.loc[step == N_DATES, "offer"] = None
    grid["visits"] = rng.normal(size=len(grid)).round(2)
    level = rng.uniform(*pick(rng, (0.5, 4), (20, 90)), 6)[series] * (1 + 0.2 * np.sin(step))
    is_counts = rng.random() < 0.5
    grid["sales"] = rng.poisson(level) * 1.0 if is_counts else rng.gamma(30, level / 30).round(3)
    return grid, series, step


def _messy(rng, grid, series, step):
    """Return the rows that the data has. The first series keeps every date."""
    is_kept = step < N_DATES
    late, early, new = rng.permutation(np.arange(1, 6))[:3]
    if rng.random() < 0.5:
        is_kept &= (series != late) | (step >= rng.integers(3, 30))
    if rng.random() < 0.4:
        is_kept &= (series != early) | (step < rng.integers(28, N_DATES))
    if rng.random() < 0.5:
        is_kept &= (series != new) | (step >= N_DATES - pick(rng, 1, 1, 2))
    if rng.random() < 0.4:
        is_kept &= (series == 0) | (rng.random(len(grid)) > 0.04)
    table = grid.copy()
    if rng.random() < 0.3:
        is_inside = (series > 0) & (step < N_DATES - 2)
        table.loc[is_inside & (rng.random(len(grid)) < 0.03), "sales"] = np.nan
    return table[is_kept]


def _with_late_report(seed, table):
    """Leave one series' last value empty now and then. The first series keeps all of its own."""
    rng = np.random.default_rng([1, seed])
    is_late = (table["sku"] == f"p{rng.integers(1, 6)}") & (table["date"] == table["date"].max())
    return table.assign(sales=table["sales"].mask(is_late)) if rng.random() < 0.2 else table


def _reading(rng, keys, frequency):
    """Draw the options that `rf.read` takes."""
    formulas = ["store * item", "item * store", "region/store * item", "store"]
    return {
        "id_col": keys,
        "target_col": "sales",
        **sometimes(rng, 0.3, absent="zero", until="end"),
        **sometimes(rng, 0.2, duplicates=pick(rng, "sum", "mean", "last")),
        **sometimes(rng, 0.15, freq=frequency[0]),
        **sometimes(rng, 0.2, holidays=pick(rng, "US", "DE-BY")),
        **sometimes(rng, 0.35, hierarchy=pick(rng, *formulas)),
    }


def _periods(seed, frequency):
    """Draw how periods are dated, apart from the rest, so that each seed keeps its scenario."""
    rng = np.random.default_rng([2, seed])
    # Weeks are dated by Sundays, which leave it open in which week a holiday counts.
    labels = sometimes(rng, 1 if frequency == "W" else 0.3, labels=pick(rng, "start", "end"))
    return labels | sometimes(rng, 0.15, year_starts=pick(rng, 1, 4))


def _fitting(rng):
    """Draw the other options that a backtest and a forecast share."""
    return {
        "horizon": pick(rng, 1, 2, 3),
        "engine": "statsmodels" if rng.random() < 0.1 else "numba",
        **sometimes(rng, 0.4, exog=pick(rng, ["price"], ["offer"], ["offer", "price"])),
        **sometimes(rng, 0.2, past_exog=["visits"]),
        **sometimes(rng, 0.3, static=["region"]),
        **sometimes(rng, 0.3, gap=pick(rng, 1, 2)),
        **sometimes(rng, 0.3, window=pick(rng, 9, 20)),
        **sometimes(rng, 0.6, period=pick(rng, 1, 4, 6)),
        **sometimes(rng, 0.5, quantiles=pick(rng, (0.1, 0.9), (0.25, 0.5, 0.75))),
        **sometimes(rng, 0.3, samples=pick(rng, 3, 8), seed=pick(rng, 0, 5)),
        **sometimes(rng, 0.3, on_error=pick(rng, "raise", rf.Naive(), rf.Mean())),
    }


def _origins(rng, dates):
    """Draw the options that only a backtest takes."""
    cutoffs = [str(dates[step]) for step in sorted(rng.choice(range(22, 35), 3, replace=False))]
    layouts = [{"n_origins": 4}, {"n_origins": 3, "step": 2}, {"initial": 29, "step": 3}]
    layout = pick(rng, *layouts, {"cutoffs": cutoffs})
    refits = (2, False)
    return layout | sometimes(rng, 0.3, refit=pick(rng, *refits))


def _models(rng, options, frequency):
    """Draw a model from each of a few tables that suit the options."""
    tables = [PLAIN | FOR_DAYS if frequency == "D" else PLAIN, PLAIN | WITH_REGRESSORS]
    if ("exog" in options or "holidays" in options) and rng.random() < 0.95:
        tables.append(WITH_REGRESSORS)
    if "hierarchy" in options:
        tables += [RECONCILED] * pick(rng, 0, 1, 2)
    tables += [table for table in (ACROSS_SERIES, OWN) if rng.random() < 0.2]
    return dict(pick(rng, *table.items()) for table in tables)


def draw(seed):
    """Return the scenario of a seed."""
    rng = np.random.default_rng(seed)
    frequency = pick(rng, "D", "D", "W", "MS", "h")
    zone = pick(rng, None, "Europe/Berlin") if frequency in ("D", "h") else None
    grid, series, step = _grid(rng, frequency, zone)
    keys = pick(rng, ["store", "item"], ["store", "item"], ["sku"])
    table = _with_late_report(seed, _messy(rng, grid, series, step))
    is_complete = table["sales"].count() == 6 * N_DATES
    reading = _reading(rng, keys, frequency) | _periods(seed, frequency)
    if "duplicates" in reading:
        table = pd.concat([table, table.sample(5, random_state=rng)])
    if rng.random() < 0.5:
        table = table.sample(frac=1, random_state=rng)
    options = reading | _fitting(rng)
    origins = _origins(rng, grid["date"].unique())
    models = _models(rng, options, frequency)
    # Drawn apart from the others, so that each seed keeps the rest of its scenario.
    models |= sometimes(np.random.default_rng([3, seed]), 0.25, Naive2=rf.Naive2())
    table = table.reset_index(drop=True)
    totals = bool(np.random.default_rng([4, seed]).random() < 0.3)
    return Scenario(
        seed, rng, table, grid, keys, is_complete, models, reading, options, origins, totals
    )


def as_flags(options):
    """Spell options as the command line takes them."""
    flags = []
    for name, value in options.items():
        if isinstance(value, list | tuple | dict):
            value = ",".join(map(str, value))
        flags += [f"--{name.replace('_', '-')}", getattr(value, "name", value)]
    return flags
