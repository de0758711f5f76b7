"""The accuracy of `rf.Auto` on public data sets, beside published results.

WQL is the weighted quantile loss. The column "80%" is the share of outcomes in the 80% interval.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import rollfc as rf
from benchmarks.common import (
    ROUNDS,
    Row,
    alternating,
    as_panel,
    competition,
    main,
    median_and_range,
    shared_data,
    sized,
    with_tables,
)
from benchmarks.lead_times import LEAD_TIME_CASES, lead_time_coverage
from benchmarks.real_sets import DECILES, DESIGNS, weighted_quantile_loss
from benchmarks.regressors import any_three_columns, time_with_regressors, with_regressors

EIGHTY = (0.1, 0.9)  # The quantiles of an 80% interval.
# Naive2's published results on M4 Hourly, to which the measure OWA is relative.
NAIVE2_MASE = 2.395
NAIVE2_SMAPE = 18.383
# The MASE of the ensemble SCUM, from table 10 of the Chronos paper (Ansari et al. 2024).
SCUM = {
    ("M3", "yearly"): 2.703,
    ("M3", "quarterly"): 1.135,
    ("M3", "monthly"): 0.827,
    ("M1", "yearly"): 3.571,
    ("M1", "quarterly"): 1.602,
    ("M1", "monthly"): 1.023,
    ("Tourism", "quarterly"): 1.501,
    ("Tourism", "monthly"): 1.441,
}


def _measures(data: Any, model: Any, horizon: int, **options: Any) -> pd.Series:
    """Backtest one model, by default at the last origin, and return the accuracy of its median."""
    options = {"n_origins": 1, "quantiles": EIGHTY, "engine": "numba"} | options
    return rf.backtest(data, model, horizon, **options).accuracy(point="median").iloc[0]


def _on_competition(name: str, kind: str, model: Any) -> pd.Series:
    """Return a model's accuracy on the held-out values of one kind of a competition's series."""
    cases = competition(name, kind)
    return _measures(as_panel(cases), model, cases[0].horizon, period=cases[0].period)


def competitions() -> Iterator[Row]:
    """MASE of the median over SCUM's"""
    found = pd.DataFrame([_on_competition(*key, rf.Auto()) for key in SCUM])
    ratios = found["MASE"].to_numpy(float) / list(SCUM.values())
    for key, ratio, row in zip(SCUM, ratios, found.itertuples(), strict=True):
        yield {"data": " ".join(key), "MASE": row.MASE, "ratio": ratio, "80%": row.coverage_80}
    covered = float(np.average(found["coverage_80"], weights=found["n"]))
    yield {"data": "all", "ratio": np.exp(np.log(ratios).mean()), "80%": covered}


def retail_and_energy() -> Iterator[Row]:
    """M4 Hourly, car parts, and a day ahead on vic_elec at every fifth day of its last year"""
    row = _measures(shared_data("m4_hourly"), rf.Auto((24, 168)), 48, period=24)
    owa = (row["MASE"] / NAIVE2_MASE + row["sMAPE"] / NAIVE2_SMAPE) / 2
    yield {"data": "M4 Hourly", "measure": "OWA", "Auto": owa, "80%": row["coverage_80"]}
    parts = shared_data("carparts").dropna()
    parts = parts[parts.groupby("unique_id")["y"].transform("size") == 51]  # The complete series.
    row = _measures(parts, rf.Auto(), 12, quantiles=DECILES)
    wql = row["WIS"] / parts.groupby("unique_id").tail(12)["y"].mean()
    yield {"data": "car parts", "measure": "WQL", "Auto": wql, "80%": row["coverage_80"]}
    load = shared_data("vic_elec")  # Half-hourly: a day has 48 values, and a week 336.
    origins = {"n_origins": sized(73, 1), "step": 5 * 48}
    last_week = _measures(load, rf.SeasonalNaive(), 48, period=336, **origins)["MAE"]
    for exog in ((), ("temperature", "holiday")):
        row = _measures(load, rf.Auto(), 48, exog=exog, **origins)
        label = "vic_elec, with regressors" if exog else "vic_elec"
        ratio = row["MAE"] / last_week
        yield {"data": label, "measure": "MAE ratio", "Auto": ratio, "80%": row["coverage_80"]}


def beside_chronos_2() -> Iterator[Row]:
    """Seven real sets: WQL over that on record for Chronos-2, and CPU time on one core"""
    ratios = []
    totals = np.zeros(ROUNDS)
    for name, (design, of_chronos) in DESIGNS.items():
        design = design | {"n_origins": sized(design["n_origins"], 1)}
        run = partial(with_tables, shared_data(name), rf.Auto(), quantiles=DECILES, **design)
        rows = run().forecasts.dropna(subset="y")
        seconds = alternating({"Auto": run})["Auto"]
        ratios.append(weighted_quantile_loss(rows) / of_chronos)
        totals += seconds
        covered = rows["y"].between(rows["q0.1"], rows["q0.9"]).mean()
        yield {"set": name, "ratio": ratios[-1], "80%": covered, "s": median_and_range(seconds)}
    yield {"set": "all", "ratio": np.exp(np.log(ratios).mean()), "s": median_and_range(totals)}


def totals() -> Iterator[Row]:
    """How often the 90% interval of a total over 14 steps holds, on 300 simulated series"""
    for name in LEAD_TIME_CASES:
        yield {"model": name, "covered": lead_time_coverage(name, sized(300, 3))}


def held_out() -> Iterator[Row]:
    """Data that played no part in the rule: MASE of Auto's median over that of AutoETS"""
    from statsmodels.datasets import co2

    weekly = co2.load_pandas().data
    hours = shared_data("vic_elec")["temperature"].to_numpy()[::2]
    runs = {
        "Tourism yearly": partial(_on_competition, "Tourism", "yearly"),
        "M3 other": partial(_on_competition, "M3", "other"),
        "stallion": partial(_measures, shared_data("stallion"), horizon=6),
        "weekly CO2": partial(_measures, weekly, horizon=13, n_origins=sized(20, 2), step=40),
        "hourly temperature": partial(
            _measures, hours[-8760:], horizon=24, n_origins=sized(30, 2), step=264, period=24
        ),
    }
    for label, run in runs.items():
        auto = run(rf.Auto())
        ets = run(rf.AutoETS())
        yield {"data": label, "ratio": auto["MASE"] / ets["MASE"], "80%": auto["coverage_80"]}


if __name__ == "__main__":
    main(
        competitions,
        retail_and_energy,
        beside_chronos_2,
        totals,
        held_out,
        with_regressors,
        any_three_columns,
        time_with_regressors,
    )
