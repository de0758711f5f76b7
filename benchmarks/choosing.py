"""What selecting, combining and calibrating do on real panels."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd

import rollfc as rf
from benchmarks.common import (
    Row,
    alternating,
    as_panel,
    competition,
    main,
    median_and_range,
    shared_data,
    with_tables,
)
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.view.combined import WithCombination
from rollfc.view.run import view_of

MODELS = [rf.SeasonalNaive(), rf.Drift(), rf.AutoETS(), rf.AutoARIMA(), rf.Theta()]
EIGHTY = (0.1, 0.9)  # The quantiles of an 80% interval.
DECILES = np.arange(1, 10) / 10
LONGEST_HORIZON = 6
SQUARED = "squared_scaled_error"
KINDS = ("yearly", "quarterly", "monthly")
COMPETITIONS = [f"{name} {kind}" for name in ("M3", "M1", "Tourism") for kind in KINDS]
PANELS = [*COMPETITIONS, "M3 other", "stallion", "carparts", "tourism"]


def _panel(name: str) -> tuple[pd.DataFrame, dict]:
    """Return the data of one of `PANELS`, and the options of a backtest that suit it."""
    if name == "stallion":
        return shared_data(name), {"horizon": 3}
    if name == "carparts":
        parts = shared_data(name).dropna()
        is_complete = parts.groupby("unique_id")["y"].transform("size") == 51
        return parts[is_complete], {"horizon": 3}
    if name == "tourism":
        return shared_data("tourism.csv.gz"), {"horizon": 4}
    cases = competition(*name.split())
    horizon = min(cases[0].horizon, LONGEST_HORIZON)
    return as_panel(cases), {"horizon": horizon, "period": cases[0].period}


@functools.cache
def _backtest(name: str) -> rf.Backtest:
    data, options = _panel(name)
    return rf.backtest(data, MODELS, quantiles=EIGHTY, engine="numba", **options)


def _over_the_best(run: rf.Backtest, metric: str) -> float:
    """Return the score of the run's last model over that of the best of the others."""
    scores = run.compare(metric).table.set_index("model")["score"]
    return float(scores[run.models[-1]] / scores[run.models[:-1]].min())


def _with_geometric_means(rows: list[Row]) -> list[Row]:
    """Return the rows, and one more with the geometric mean of each column of floats."""
    means = np.exp(np.log(pd.DataFrame(rows).select_dtypes(float)).mean())
    return [*rows, {"data": "geometric mean", **means}]


def combining() -> list[Row]:
    """Five models at the default origins: squared scaled errors over the best single model's"""
    rows = []
    for name in PANELS:
        bt = _backtest(name)
        with_quantiles = bt.with_combination()
        # A run without quantiles would learn its weights from the squared errors.
        without_quantiles = rf.Backtest(
            WithCombination.learned(view_of(bt), "Combined", VerdictOptions(SQUARED))
        )
        rows.append(
            {
                "data": name,
                "selected": _over_the_best(bt.with_selection(), SQUARED),
                "combined": _over_the_best(without_quantiles, SQUARED),
                "combined, of a run with quantiles": _over_the_best(with_quantiles, SQUARED),
                "the same, scaled WIS": _over_the_best(with_quantiles, "scaled_wis"),
            }
        )
    return _with_geometric_means(rows)


def counts() -> Iterator[Row]:
    """Car parts: the combination's WIS over the deciles, over that of the best single model"""
    data, options = _panel("carparts")
    for label, models in {"the five": MODELS, "with Counts": [*MODELS, rf.Counts()]}.items():
        bt = rf.backtest(data, models, quantiles=DECILES, engine="numba", **options)
        yield {"models": label, "WIS": _over_the_best(bt.with_combination(), "wis")}


def calibration() -> list[Row]:
    """The five models' 80% intervals on the same rows, as they are and calibrated"""
    rows = []
    for name in PANELS:
        bt = _backtest(name)
        own = bt.score()
        calibrated = bt.calibrated(EIGHTY).score()
        both = own["wis"].notna() & calibrated["wis"].notna() & (bt.forecasts["abs_scale"] > 0)
        row = {"data": name}
        totals = []
        for label, scores in (("own", own[both]), ("calibrated", calibrated[both])):
            shares = scores.groupby("model", observed=True)["coverage_80"].mean()
            row[f"{label} coverage"] = f"{shares.min():.1%} to {shares.max():.1%}"
            scaled = scores["interval_score_80"] / bt.forecasts["abs_scale"][both]
            totals.append(scaled.groupby(scores["model"], observed=True).sum())
        rows.append(row | {"scaled interval score over own": (totals[1] / totals[0]).mean()})
    return _with_geometric_means(rows)


def cost() -> Iterator[Row]:
    """Quarterly M3, numba engine: the time of each step as a share of that of the fits"""
    data, options = _panel("M3 quarterly")
    options |= {"quantiles": EIGHTY, "engine": "numba"}
    fit = functools.partial(with_tables, data, MODELS, **options)
    bt = fit()
    steps = {
        "best": bt.best,
        "with_selection": lambda: bt.with_selection().forecasts,
        "with_combination": lambda: bt.with_combination().forecasts,
        "calibrated": lambda: bt.calibrated(EIGHTY).forecasts,
    }
    steps["calibrated"]()  # Compiles.
    seconds = alternating({"fits": fit} | steps)
    yield {name: median_and_range(seconds[name] / seconds["fits"]) for name in steps}


if __name__ == "__main__":
    main(combining, counts, calibration, cost)
