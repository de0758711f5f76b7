"""Simulations of whether rollfc's tests and intervals are wrong only as often as they state.

Most parts draw many backtests from each `Design` of `designs.py`, where the truth is known, and
count how often a claim is made. NaN stands for a result that rollfc withheld.
"""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

import rollfc as rf
from benchmarks import rivals
from benchmarks.common import (
    ROOT,
    ROUNDS,
    Case,
    Row,
    main,
    median_and_range,
    random_walks,
    release_folder,
    sized,
)
from benchmarks.designs import ALIKE, BETTER, DESIGNS, KNOWN_TO_FAIL, LONG, SHOCKS, Design
from rollfc.comparison.reliability.cases import groups_of_cases
from rollfc.comparison.reliability.faults import check_calibration
from rollfc.scoring.forecast_table import Forecasts

REPEATS = sized(1000, 2)
SERIES = sized(4000, 4)
HORIZON = 6
LEVEL = 0.05  # The tests' level of significance.


def _in_parallel(study: Callable[[Design, int], Any], design: Design, repeats: int) -> np.ndarray:
    """Call `study` with each seed below `repeats`, on all cores, and return its results as rows.

    The rows are not in the order of the seeds.
    """

    def quietly(seeds: range) -> list[Any]:
        with warnings.catch_warnings(action="ignore"):
            return [study(design, seed) for seed in seeds]

    seeds_by_task = (range(first, repeats, 8) for first in range(min(repeats, 8)))
    results = joblib.Parallel(-1)(map(joblib.delayed(quietly), seeds_by_task))
    return np.concatenate(results, dtype=float)


def _percentage(events: np.ndarray, is_counted: np.ndarray) -> str:
    """Return the percentage of `events` among the counted runs, or "withheld" if none counts."""
    return f"{events[is_counted].mean():.1%}" if is_counted.any() else "withheld"


def _percentages_by_column(names: tuple[str, ...], results: np.ndarray) -> Row:
    """Return the percentage of ones in each named column of 0, 1 and NaN, leaving out the NaN."""
    columns = zip(names, results.T, strict=True)
    return {name: _percentage(column, column >= 0) for name, column in columns}


def _claims(design: Design, seed: int) -> list[float]:
    """Judge one simulated backtest, and return what the verdict claims.

    The seven values are: the p-values across series and at other times; whether the first model
    leads; whether the verdict says that one model beats another; that the ranking has reversed;
    that it advises `groups=`; and the p-value across the design's groups, or NaN without groups.
    """
    scores = design.scores(seed)
    verdict = rf.compare(scores)
    doubted = "groups=" in str(verdict)
    grouped = rf.compare(scores, groups=design.groups).p_series if design.groups else np.nan
    sentences = str(verdict).splitlines()
    if design.common:  # A common shock does favour one model across these series.
        sentences = [text for text in sentences if "Across" not in text]
    beats = any(" beats " in text for text in sentences)
    reversal = "has reversed" in str(verdict)
    first = verdict.leader == "m0"
    return [verdict.p_series, verdict.p_time, first, beats, reversal, doubted, grouped]


def _claims_table(design: Design) -> pd.DataFrame:
    """Return the `_claims` of `REPEATS` simulated backtests, one in each row."""
    names = ["p_series", "p_time", "first leads", "beats", "reversal", "doubted", "p_groups"]
    return pd.DataFrame(_in_parallel(_claims, design, REPEATS), columns=names)


def _percentage_significant(pvalues: pd.Series) -> str:
    """Return the percentage of p-values below `LEVEL`, among those that are not NaN."""
    return _percentage(pvalues < LEVEL, pvalues >= 0)


def false_winners() -> Iterator[Row]:
    """Claims at the 5% level among equally good models, in 1,000 runs of each design

    A dash marks a claim that is not false of the design: a common shock does favour one model in
    these periods, and its series do move together.
    """
    for label, design in (DESIGNS | LONG).items():
        claims = _claims_table(design)
        yield {
            "design": label,
            "across series": "-" if design.common else _percentage_significant(claims["p_series"]),
            "at other times": _percentage_significant(claims["p_time"]),
            "it beats X": f"{claims['beats'].mean():.1%}",
            "reversed lately": f"{claims['reversal'].mean():.1%}",
            "series are alike": "-" if design.common else f"{claims['doubted'].mean():.1%}",
        }


def _hard_cases(designs: dict[str, Design]) -> Iterator[Row]:
    """Yield for each design how often the verdict names a sure winner, by each of its tests."""
    for label, design in designs.items():
        claims = _claims_table(design)
        yield {
            "design": label,
            "across series": _percentage_significant(claims["p_series"]),
            # Adding 1 to a p-value keeps that run from counting as significant.
            "and no caveat": _percentage_significant(claims["p_series"] + claims["doubted"]),
            "with groups=": _percentage_significant(claims["p_groups"]),
            "at other times": _percentage_significant(claims["p_time"]),
        }


def alike_series() -> Iterator[Row]:
    """Sure winners among equally good models on series that move together, in 1,000 runs"""
    return _hard_cases(ALIKE)


def known_failures() -> Iterator[Row]:
    """Sure winners among equally good models where the tests' assumptions fail, in 1,000 runs"""
    return _hard_cases(KNOWN_TO_FAIL)


def _tournaments_pvalue(design: Design, seed: int) -> float:
    return rf.pairwise_comparison(design.scores(seed)).ratios["pval"][1]


def tournament_level() -> Iterator[Row]:
    """How often the tournament's test rejects a true null at 5%, in 1,000 runs of each design"""
    for label, design in LONG.items():
        pvalues = _in_parallel(_tournaments_pvalue, design, REPEATS)
        yield {"design": label, "rejected": f"{np.mean(pvalues < LEVEL):.1%}"}


def power() -> Iterator[Row]:
    """How often the better model is the sure winner, in 1,000 runs of each design"""
    for label, design in BETTER.items():
        claims = _claims_table(design)
        # Where the worse model leads, add 1 to the p-values, so that they are not significant.
        right = claims[["p_series", "p_time"]].add(1 - claims["first leads"], axis=0)
        yield {
            "design": label,
            "across series": _percentage_significant(right["p_series"]),
            "at other times": _percentage_significant(right["p_time"]),
        }


def _covered(design: Design, seed: int) -> list[float]:
    """Return whether each of five results holds the truth that the models are equally good.

    They are the model confidence set, the intervals of the ratio and of the skill, the Murphy band,
    and the test of dominance. Each is 1 or 0, or NaN if it is withheld.
    """
    scores = design.scores(seed)
    pair = scores[scores["model"].isin(["m0", "m1"])]
    ratio = rf.compare(pair).table.iloc[1]
    skill = rf.pairwise_comparison(pair, baseline="m0", n_bootstrap=1).skill.iloc[1]
    murphy = design.murphy(seed)
    band = murphy.difference("m0", "m1").iloc[0]
    intervals = [  # The lower end, the truth and the upper end.
        (ratio["lower"], 1, ratio["upper"]),
        (skill["scaled_relative_skill_lower"], 1, skill["scaled_relative_skill_upper"]),
        (band["lower"], 0, band["upper"]),
    ]
    confidence_set = rf.model_confidence_set(scores, "squared_error", n_bootstrap=499)
    keeps_all = len(confidence_set) == design.models
    dominance = murphy.dominance("m0", "m1", 99).pvalue
    return [
        np.nan if np.isnan(ratio["lower"]) else keeps_all,
        *(np.nan if np.isnan(low) else low <= true <= high for low, true, high in intervals),
        np.nan if np.isnan(dominance) else dominance > LEVEL,
    ]


def intervals() -> Iterator[Row]:
    """How often sets, intervals and bands hold the truth, in 400 runs of each design

    With one origin they speak of these periods only, so that design is tried without a shock.
    """
    names = "90% set", "95% ratio", "95% skill", "95% band", "dominance kept at 5%"
    for label, design in DESIGNS.items():
        if design.origins > 1 or not design.common:
            results = _in_parallel(_covered, design, sized(400, 2))
            yield {"design": label} | _percentages_by_column(names, results)


def _faults_found(table: pd.DataFrame) -> float:
    """Return 1 if the report's checks name a fault, 0 if not, or NaN for too few origins."""
    groups = groups_of_cases(Forecasts(table), ["model"], scaled=False)
    findings = check_calibration(groups, scaled=False)
    return float(bool(findings.faults)) if findings.n_checks else np.nan


def _called_miscalibrated(design: Design, seed: int) -> list[float]:
    """Return `_faults_found` for five tables of forecasts, of which the first three have no fault.

    They are one model's means, the same with its 80% intervals, all models with all quantiles,
    biased means, and intervals that are too narrow.
    """
    table = design.calibrated_forecasts(seed, (0.025, 0.1, 0.9, 0.975))
    first = table[table["model"] == "m0"]
    narrow = first.assign(**{q: (2 * first[q] + first["mean"]) / 3 for q in ("q0.1", "q0.9")})
    # A normal distribution's 80% interval is 2.563 standard deviations wide.
    deviation = (first["q0.9"] - first["q0.1"]) / 2.563
    points = first.loc[:, :"mean"]
    biased = points.assign(mean=first["mean"] + deviation / 2)
    outer = ["q0.025", "q0.975"]
    tables = [
        points,
        first.drop(columns=outer),
        table,
        biased,
        narrow.drop(columns=outer),
    ]
    return [_faults_found(forecasts) for forecasts in tables]


def false_faults() -> Iterator[Row]:
    """How often a calibrated model is said to have a fault, in 1,000 runs of each design

    The last two columns are of true faults: a bias of half a standard deviation, and 80% intervals
    of two thirds their true width.
    """
    names = "one mean", "and its 80%", "all models, 95% too", "found: bias", "found: narrow"
    for label, design in (DESIGNS | LONG | SHOCKS).items():
        if not design.sizes:  # Their quantiles are not those of the other series.
            design = replace(design, models=min(design.models, 5))
            results = _in_parallel(_called_miscalibrated, design, REPEATS)
            yield {"design": label} | _percentages_by_column(names, results)


# Arguments: the data, and the run folder to write. It runs under the first release.
_RUN = """
import sys, rollfc as rf
models = [rf.Mean(), rf.Naive(), rf.SeasonalNaive(), rf.Drift()]
rf.backtest(sys.argv[1], models, 12, n_origins=20, out=sys.argv[2])
"""
# Argument: a run folder. It prints the verdict's seconds and the peak kB, under either release.
_VERDICT = """
import sys, time, rollfc as rf
bt, start = rf.load(sys.argv[1]), time.perf_counter()
bt.verdict()
print(time.perf_counter() - start, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def verdict_cost() -> Iterator[Row]:
    """The verdict on 96,000,000 stored forecasts, as a ratio to the first release's"""
    with tempfile.TemporaryDirectory() as name:
        run = Path(name) / "run"
        data = Path(name) / "series.parquet"
        first_release = release_folder(Path(name))
        random_walks(100_000, 72).to_parquet(data)
        # That release writes the run, as it cannot read the later formats.
        subprocess.run([sys.executable, "-c", _RUN, data, run], cwd=first_release, check=True)

        def measured(code: Path) -> list[float]:
            output = subprocess.check_output([sys.executable, "-c", _VERDICT, run], cwd=code)
            return [float(figure) for figure in output.split()]

        rounds = [[measured(code) for code in (ROOT, first_release)] for _ in range(ROUNDS)]
        # From [round, release, measure] to [release, measure, round].
        ours, theirs = np.array(rounds).T.swapaxes(0, 1)
    for measure, own, other in zip(("seconds", "peak kB"), ours, theirs, strict=True):
        yield {"measure": measure, "now": np.median(own), "ratio": median_and_range(own / other)}


def _simulate_ets(
    shocks: np.ndarray, beta: float = 0.0, seasons: Any = (1.0,), relative: float = 0.0
) -> np.ndarray:
    """Return series [time, series] that follow an ETS model with these `shocks`.

    The level's smoothing rate is 0.4, and the trend's is `beta`, with a damping of 0.9. `seasons`
    are fixed factors. With `relative`, the errors' standard deviation is that share of the level
    and trend; otherwise it is 1.
    """
    level = 100.0
    trend = 0.0
    y = np.empty_like(shocks)
    for t, shock in enumerate(shocks):
        base = level + 0.9 * trend
        season = seasons[t % len(seasons)]
        error = shock * (relative * base if relative else 1.0)
        y[t] = (base + error) * season
        level = base + 0.4 * error
        trend = 0.9 * trend + beta * error
    return y


def _simulations(shocks: np.ndarray) -> Iterator[tuple[str, np.ndarray, int, list[Any]]]:
    """Yield each process's name, its series [time, series], its period, and models that fit it."""
    from scipy.signal import lfilter

    yield "white noise", shocks, 1, [rf.Mean()]
    yield "random walk", shocks.cumsum(axis=0), 1, [rf.Naive()]
    yield "random walk with drift", (shocks + 0.3).cumsum(axis=0), 1, [rf.Drift()]
    yield (
        "seasonal random walk",
        lfilter([1], [1, 0, 0, 0, -1], shocks, axis=0),
        4,
        [rf.SeasonalNaive()],
    )
    yield (
        "ETS(A,N,N)",
        _simulate_ets(shocks),
        1,
        [rf.ETS("ANN"), rf.AutoETS(), rf.Theta(), rf.Ensemble([rf.AutoETS(), rf.AutoARIMA()])],
    )
    yield "ETS(A,Ad,N)", _simulate_ets(shocks, beta=0.1), 1, [rf.ETS("AAdN"), rf.AutoETS()]
    yield (
        "ETS(M,N,M)",
        _simulate_ets(shocks, beta=0, seasons=(0.9, 1, 1.2, 0.9), relative=0.05),
        4,
        [rf.ETS("MNM"), rf.AutoETS()],
    )
    yield (
        "ETS(A,N,A)",
        _simulate_ets(shocks) + np.resize([-3, 0, 5, -2], len(shocks))[:, None],
        4,
        [rf.ETS("ANA"), rf.Decomposed(rf.ETS("ANN"))],
    )
    yield "log random walk", np.exp(0.1 * shocks.cumsum(axis=0)), 1, [rf.BoxCox(rf.Naive(), 0)]
    yield (
        "airline model",
        lfilter(np.convolve([1, -0.4], [1, 0, 0, 0, -0.5]), [1, -1, 0, 0, -1, 1], shocks, axis=0),
        4,
        [rf.ARIMA((0, 1, 1), (0, 1, 1)), rf.AutoARIMA()],
    )
    yield (
        "ARIMA(1,1,1)",
        lfilter([1, 0.3], [1, -1.6, 0.6], shocks, axis=0),
        1,
        [rf.ARIMA((1, 1, 1)), rf.AutoARIMA()],
    )


def coverage() -> Iterator[Row]:
    """Coverage of central intervals, 1 to 6 steps ahead, on 4,000 simulated series of 200 values"""
    shocks = np.random.default_rng(0).normal(size=(200 + HORIZON, SERIES))
    for truth, y, period, models in _simulations(shocks):
        bt = rf.backtest(
            pd.DataFrame(y),
            models,
            HORIZON,
            n_origins=1,
            period=period,
            quantiles=(0.025, 0.1, 0.9, 0.975),
            engine="numba",
            layout="wide",
        )
        for row in bt.accuracy().itertuples():
            yield {
                "simulated from": truth,
                "model": row.model,
                "80%": f"{row.coverage_80:.1%}",
                "95%": f"{row.coverage_95:.1%}",
            }


def coverage_in_r() -> Iterator[Row]:
    """AutoARIMA's 80% intervals beside R's, on the same 500 series from ARIMA(1,1,1)"""
    shape = 200 + HORIZON, sized(500, 4)
    *_, arima_process = _simulations(np.random.default_rng(0).normal(size=shape))
    y = arima_process[1]
    bt = rf.backtest(
        pd.DataFrame(y), rf.AutoARIMA(), HORIZON, n_origins=1, quantiles=(0.1, 0.9), layout="wide"
    )
    row = {"rollfc": f"{bt.accuracy()['coverage_80'][0]:.1%}"}
    if rivals.has_r():
        _, rows = rivals.r_rows("AutoARIMA", [Case("", "", values, 1, HORIZON) for values in y.T])
        # Each series' row has the means, the lower and the upper bounds: make [3, step, series].
        _, lower, upper = np.array(rows).T.reshape(3, HORIZON, -1)
        row["R"] = f"{rf.coverage(y[-HORIZON:], lower, upper).mean():.1%}"
    yield row


if __name__ == "__main__":
    main(
        false_winners,
        alike_series,
        known_failures,
        tournament_level,
        power,
        intervals,
        false_faults,
        verdict_cost,
        coverage,
        coverage_in_r,
    )
