"""Accuracy against R's forecast package, on competition data.

R's results on M3 are read from m3_r.csv in the folder ROLLFC_REFERENCE (../shared/reference).
"""

import functools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rollfc as rf
from benchmarks import rivals
from benchmarks.common import (
    AUTOMATIC,
    ENGINES,
    Case,
    Row,
    Skipped,
    as_panel,
    competition,
    main,
    peer,
)

REFERENCE = Path(os.environ.get("ROLLFC_REFERENCE", "../shared/reference")) / "m3_r.csv"


@functools.cache
def _results(name: str, engine: Any) -> pd.DataFrame:
    """Return a table of the fit and the accuracy of both automatic models on each series."""
    tables = []
    groups: dict[tuple[str, int, int], list[Case]] = {}
    for case in competition(name):
        groups.setdefault((case.kind, case.period, case.horizon), []).append(case)
    for (kind, period, horizon), cases in groups.items():
        bt = rf.backtest(
            as_panel(cases), AUTOMATIC, horizon, n_origins=1, period=period, engine=engine
        )
        tables.append(bt.fits.merge(bt.accuracy(["unique_id", "model"])).assign(kind=kind))
    return pd.concat(tables).astype({"unique_id": str, "model": str, "spec": str})


def _with_r(engine: Any) -> pd.DataFrame:
    """Return our results on M3 joined with R's, by series and model.

    R's columns include `spec_r`, `loglik_r` and the lower-case `mase`. Ours is `MASE`.
    """
    if not REFERENCE.exists():
        raise Skipped(f"it needs R's results in {REFERENCE}")
    r = pd.read_csv(REFERENCE)
    return _results("M3", engine).merge(
        r.assign(spec=r["spec"].str.split().str.join(" ")),
        on=["unique_id", "model"],
        suffixes=("", "_r"),
    )


def _mase_against_r(ours: Any, theirs: Any) -> Row:
    """Return a row with both mean MASEs, their ratio and its standard error.

    By the delta method, that error is sd(ours - ratio * theirs) / mean(theirs) / sqrt(n).
    """
    ratio = np.mean(ours) / np.mean(theirs)
    deviations = np.asarray(ours) - ratio * np.asarray(theirs)
    error = np.std(deviations, ddof=1) / np.mean(theirs) / np.sqrt(len(ours))
    return {
        "series": len(ours),
        "MASE": np.mean(ours),
        "R's": np.mean(theirs),
        "ratio": ratio,
        "its se": round(error, 3),
    }


def all_of_m3() -> Iterator[Row]:
    """All of M3 through both automatic models"""
    for engine in ENGINES:
        for model, rows in _results("M3", engine).groupby("model"):
            yield {
                "engine": engine,
                "model": model,
                "series": len(rows),
                "failed": int((rows["status"] != "ok").sum()),
                "MASE": rows["MASE"].mean(),
                "sMAPE": rows["sMAPE"].mean(),
            }


def _rows_of(table: pd.DataFrame, model: str, kind: str) -> pd.DataFrame:
    """Return a model's rows for one kind of series, or for "all" kinds."""
    return table[(table["model"] == model) & ((table["kind"] == kind) | (kind == "all"))]


def against_r() -> Iterator[Row]:
    """Mean MASE on M3 against R's, and how often the same model is chosen"""
    default, numba = (_with_r(engine) for engine in ENGINES)
    for model in ("AutoETS", "AutoARIMA"):
        for kind in ("all", "yearly", "quarterly", "monthly", "other"):
            rows = _rows_of(default, model, kind)
            of_numba = _rows_of(numba, model, kind)
            yield {
                "model": model,
                "data": kind,
                **_mase_against_r(rows["MASE"], rows["mase"]),
                "ratio, numba": of_numba["MASE"].mean() / of_numba["mase"].mean(),
                "same model": f"{(rows['spec'] == rows['spec_r']).mean():.1%}",
            }


def _refit_rs_choice(row: Any, case: Case, engine: Any) -> tuple[rf.Fit, float]:
    """Return our fit of the model that R chose, and R's log-likelihood on the same scale as ours.

    R's ETS leaves a constant out of its log-likelihood, which is put back here.
    """
    if row.model == "AutoETS":
        n = case.train.size
        form = row.spec_r[4:-1]  # "ETS(A,N,N)" gives "A,N,N".
        fit = rf.fit(case.train, rf.ETS(form), case.period, engine)
        return fit, row.loglik_r - n / 2 * (np.log(2 * np.pi) + 1 - np.log(n))
    # "ARIMA(0,1,1)(1,0,0)[12] with drift" gives the orders (0, 1, 1) and (1, 0, 0).
    orders: Any = [
        tuple(map(int, order.split(","))) for order in re.findall(r"\((.*?)\)", row.spec_r)
    ]
    model = rf.ARIMA(*orders, constant=bool(re.search("drift|non-zero", row.spec_r)))
    return rf.fit(case.train, model, case.period, engine), row.loglik_r


def likelihoods() -> Iterator[Row]:
    """Our log-likelihood for the model that R chose; multiplicative seasons differ by definition"""
    cases = {case.name: case for case in competition("M3")}
    for engine in ENGINES:
        for model, rows in _with_r(engine).groupby("model"):
            comparable = rows[~rows["spec_r"].str.endswith(",M)")]
            pairs = [
                _refit_rs_choice(row, cases[row.unique_id], engine)
                for row in comparable.itertuples()
            ]
            gaps = np.array([fit.loglik - theirs for fit, theirs in pairs])
            yield {
                "engine": engine,
                "model": model,
                "series": gaps.size,
                "at least R's - 0.01": f"{np.mean(gaps >= -0.01):.1%}",
                "above R's + 0.01": f"{np.mean(gaps > 0.01):.1%}",
            }


def disagreements() -> Iterator[Row]:
    """For each model, the ten other choices that cost most against R"""
    cases = {case.name: case for case in competition("M3")}
    table = _with_r("numba")
    table = table[table["spec"] != table["spec_r"]].assign(
        loss=lambda rows: rows["MASE"] - rows["mase"]
    )
    worst = table.sort_values(["model", "loss"], ascending=False).groupby("model").head(10)
    for row in worst.itertuples():
        fit, theirs = _refit_rs_choice(row, cases[row.unique_id], "numba")
        yield {
            "series": row.unique_id,
            "ours": row.spec,
            "R's": row.spec_r,
            "MASE": row.MASE,
            "R's MASE": row.mase,
            "AICc of ours less R's choice": row.aicc - fit.aicc,
            "our log-likelihood of R's choice less R's": round(fit.loglik - theirs, 2),
        }


def other_competitions() -> Iterator[Row]:
    """M1 and Tourism against R run here: all yearly, every 3rd quarterly, every 12th monthly"""
    if not rivals.has_r():
        raise Skipped("it needs R with the package forecast")
    for name in ("M1", "Tourism"):
        cases = [
            case
            for kind, every in (("yearly", 1), ("quarterly", 3), ("monthly", 12))
            for case in competition(name, kind)[::every]
        ]
        ours = _results(name, "statsmodels").set_index(["model", "unique_id"])["MASE"]
        for model in ("AutoETS", "AutoARIMA"):
            forecasts = rivals.run_r(model, cases).forecasts
            theirs = [case.mase(forecast) for case, forecast in zip(cases, forecasts, strict=True)]
            on_same_cases = ours[model][[case.name for case in cases]]
            yield {"data": name, "model": model} | _mase_against_r(on_same_cases, theirs)


def against_smooth() -> Iterator[Row]:
    """Monthly M3 beside the smooth package's ETS: does it choose better, or fit a form better?"""
    smooth = peer("smooth")
    rows = []
    for case in competition("M3", "monthly"):
        ours = rf.fit(case.train, rf.AutoETS(), case.period, "numba")
        theirs = smooth.ES(lags=[case.period]).fit(case.train)
        our_form = ours.spec[4:-1].replace(",", "")  # "ETS(A,Ad,N)" gives "AAdN".
        their_form = theirs.model_name[4:-1]
        we_fit_theirs = rf.fit(case.train, rf.ETS(their_form), case.period, "numba")
        they_fit_ours = smooth.ES(our_form, lags=[case.period]).fit(case.train)
        rows.append(
            {
                "rollfc": case.mase(ours.forecast(case.horizon)["mean"]),
                "smooth": case.mase(theirs.predict(h=case.horizon).mean),
                "rollfc, smooth's form": case.mase(we_fit_theirs.forecast(case.horizon)["mean"]),
                "smooth, rollfc's form": case.mase(they_fit_ours.predict(h=case.horizon).mean),
                "we have a trend": our_form[1] != "N",
                "smooth has a trend": their_form[1] != "N",
                "same form": our_form == their_form,
                "our likelihood is as high": we_fit_theirs.loglik >= theirs.loglik - 0.01,
                "season": their_form[-1],
            }
        )
    table = pd.DataFrame(rows)
    for season, group in (("any", table), *table.groupby("season")):
        means = group.drop(columns="season").mean().to_dict()
        error = (group["rollfc"] - group["smooth"]).sem()
        yield {"smooth's season": season, "series": len(group), **means, "se of the gap": error}


if __name__ == "__main__":
    main(all_of_m3, against_r, likelihoods, disagreements, other_competitions, against_smooth)
