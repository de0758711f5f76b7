"""Whatever options and models are combined, rollfc keeps its promises.

The promises are the oracles. To see what a seed holds, call `scenarios.draw(seed)`. The variable
ROLLFC_DRAWS sets how many draws the quick and the slow tests have together.
"""

import itertools
import os
import re
import warnings
from contextlib import contextmanager
from copy import deepcopy
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scenarios import RECONCILED, as_flags, draw, pick

import rollfc as rf
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.report.review.findings import Review
from rollfc.scoring.measures import measure_named
from rollfc.view.run import view_of

drawn_once = cache(draw)

QUICK_DRAWS = 25
SLOW_DRAWS = int(os.environ.get("ROLLFC_DRAWS", "325")) - QUICK_DRAWS
SEEDS = [
    # A model of one's own ends the idle workers, so those draws come last and the others share one.
    *sorted(range(QUICK_DRAWS), key=lambda seed: bool(drawn_once(seed).own_models)),
    *(pytest.param(QUICK_DRAWS + seed, marks=pytest.mark.slow) for seed in range(SLOW_DRAWS)),
]


class Answer(NamedTuple):
    """What a call gave: its value or its error, and its warnings."""

    value: object
    error: str | None
    warnings: list[str]


def answer(call, *arguments, **options):
    """Make a call, and return its `Answer`."""
    value = None
    error = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rf.RollfcWarning)
        try:
            value = call(*arguments, **options)
        except rf.InputError as refusal:
            error = str(refusal)
        except ValueError as failure:
            assert options.get("on_error") == "raise"
            error = f"{failure} ({failure.__notes__[0]})"
    said = [str(warning.message) for warning in caught if warning.category is rf.RollfcWarning]
    return Answer(value, error, sorted(said))


def plain(table):
    """A table as it comes back from a file, which keeps no categories."""
    table = table.astype(dict.fromkeys(table.select_dtypes("category"), str))
    if "samples" in table:  # As text, in which NaN equals NaN.
        table["samples"] = [str(paths.tolist()) for paths in table["samples"]]
    return table


def assert_same_value(got, expected):
    if isinstance(expected, rf.Backtest):
        pd.testing.assert_frame_equal(got.forecasts, expected.forecasts, check_exact=True)
        pd.testing.assert_frame_equal(got.fits, expected.fits, check_exact=True)
        np.testing.assert_array_equal(got.samples, expected.samples)
    else:
        table = got if isinstance(got, pd.DataFrame) else pd.read_parquet(got)
        pd.testing.assert_frame_equal(plain(table), plain(expected), check_exact=True)


def assert_same_answer(got, expected):
    assert got.error == expected.error
    if expected.error is None:
        assert_same_value(got.value, expected.value)
        assert got.warnings == expected.warnings


def assert_command_agrees(cli, expected, read_result, *words):
    """The command also prints a verdict, whose caveats are further warnings."""
    said = cli(*words, code=0 if expected.error is None else 2).stderr
    if expected.error is None:
        assert_same_value(read_result(), expected.value)
        assert [text for text in expected.warnings if f"Warning: {text}\n" not in said] == []
    else:
        assert expected.error.rstrip(".") in said


@pytest.fixture(params=SEEDS)
def scenario(request):
    """A copy, as a test changes its options and goes on drawing from its generator."""
    return deepcopy(drawn_once(request.param))


@pytest.fixture(scope="module")
def data_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("scenarios")


@pytest.fixture
def file(scenario, data_folder):
    """The scenario's data in a file, which the tests of a seed share."""
    path = data_folder / f"data{scenario.seed}.parquet"
    if not path.exists():
        scenario.table.to_parquet(path, row_group_size=50)
    return path


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """These tests write thousands of files, none of which has to outlast a power cut."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@contextmanager
def patched(**constants):
    """Set constants of rollfc for a while, to cut small work as large work is cut."""
    modules = {
        "MOST_NUMBERS": "workers.plan",
        "ROWS_IN_A_SHARD": "streaming.regrouping",
        "START_UP": "workers.dispatch",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in constants.items():
            patch.setattr(f"rollfc.{modules[name]}.{name}", value)
        yield


def check_every_way(scenario, call, expected, folder, origins_in_a_part):
    """Check that `call` gives the `expected` answer wherever and however it is worked off.

    The number of origins in a part is drawn from the range `origins_in_a_part`.
    """
    rng = scenario.rng
    options = scenario.options
    numbers_per_fit = options["horizon"] * (
        2 + len(options.get("quantiles", ())) + options.get("samples", 0)
    )
    numbers_per_origin = len(scenario.models) * numbers_per_fit
    few_origins = int(rng.integers(*origins_in_a_part)) * numbers_per_origin
    # Models that need all series have the data read whole, whatever its size.
    shard_sizes = [1] if scenario.needs_all_series else [1, 10**6]
    for shard_size in shard_sizes:
        with patched(MOST_NUMBERS=few_origins, ROWS_IN_A_SHARD=shard_size):
            assert_same_answer(call(out=folder / str(shard_size)), expected)

    interrupted = pick(rng, *shard_sizes)
    for part in sorted((folder / str(interrupted)).rglob("part-*")):
        if rng.random() < 0.3:
            part.unlink()
    with patched(ROWS_IN_A_SHARD=interrupted):
        assert_same_answer(call(out=folder / str(interrupted)), expected)

    at_once = dict.fromkeys(("numba", "statsmodels", "learners"), 0.0)
    out = pick(rng, None, folder / "workers")
    with patched(MOST_NUMBERS=few_origins, ROWS_IN_A_SHARD=pick(rng, 70, 10**6), START_UP=at_once):
        assert_same_answer(call(out=out, n_jobs=2), expected)


def backtest(scenario, data, **changes):
    options = {"models": scenario.models, "n_jobs": 1} | scenario.options | scenario.origins
    return answer(rf.backtest, data, **options | changes)


def forecast(scenario, data, **changes):
    options = {"models": scenario.models, "future": scenario.future(), "n_jobs": 1}
    return answer(rf.forecast, data, **options | scenario.options | changes)


def remove_causes_of_refusal(scenario):
    if scenario.options.get("on_error") == "raise":
        del scenario.options["on_error"]
    if not any(getattr(model, "takes_exog", False) for model in scenario.models.values()):
        scenario.models["regression(drift)"] = rf.Regression(rf.Drift())


def finished_backtest(scenario, data, **changes):
    """Return a backtest of the scenario, less whatever would make rollfc refuse it."""
    remove_causes_of_refusal(scenario)
    made = backtest(scenario, data, **changes)
    assert made.error is None
    return made.value


SHARED_BACKTESTS = {}


def shared_backtest(scenario, file=None):
    """Return the `finished_backtest` of the scenario's table or `file`, made once for all tests."""
    remove_causes_of_refusal(scenario)
    call = repr((scenario.seed, file, list(scenario.models), scenario.options, scenario.origins))
    if call not in SHARED_BACKTESTS:
        SHARED_BACKTESTS[call] = finished_backtest(scenario, file or scenario.table)
    return SHARED_BACKTESTS[call]


def test_every_way_gives_the_same_backtest(scenario, file, tmp_path, cli):
    expected = backtest(scenario, file)
    check_every_way(
        scenario, lambda **how: backtest(scenario, file, **how), expected, tmp_path, (5, 12)
    )

    if not scenario.own_models:
        flags = as_flags(scenario.options | scenario.origins | {"models": scenario.models})
        words = "backtest", file, *flags, "--out", tmp_path / "command", "--n-jobs", 1
        assert_command_agrees(cli, expected, lambda: rf.load(tmp_path / "command"), *words)


def test_a_folder_refuses_another_call(scenario, file, tmp_path):
    finished_backtest(scenario, file, out=tmp_path / "run")
    options = scenario.options
    changes = {
        "seed": 1,
        "window": 15,
        "duplicates": "mean" if options.get("duplicates") == "sum" else "sum",
        "until": "own",
        "models": scenario.models | {next(iter(scenario.models)): rf.Regression(rf.Theta())},
    }
    if "*" in options.get("hierarchy", ""):
        changes["hierarchy"] = " * ".join(reversed(options["hierarchy"].split(" * ")))
    for name, value in changes.items():
        refusal = backtest(scenario, file, out=tmp_path / "run", **{name: value}).error
        assert re.search(f"holds another run: .*({name}|other data)", refusal or "")


def service(y, horizon):
    """A model that fails on a third of the windows while the variable OUTAGE is set."""
    if "OUTAGE" in os.environ and len(y) % 3 == y[0] // 1 % 3:
        raise ConnectionError("the service is down")
    return np.full(horizon, y[-1])


def test_a_run_that_reuses_another_is_a_fresh_one(scenario, file, tmp_path, monkeypatch):
    """The earlier run lacked the last date, had one other cell, and met an outage."""
    rng = scenario.rng
    table = scenario.table
    is_hierarchy = "hierarchy" in scenario.options
    scenario.models["service"] = rf.Reconciled(service, "ols") if is_hierarchy else service
    last_week = table[table["date"] < table["date"].max()].copy()
    last_week.loc[rng.choice(last_week.index), pick(rng, "sales", "price", "visits")] += 1
    last_week.to_parquet(tmp_path / "old.parquet")
    last_weeks_run = {"out": pick(rng, None, tmp_path / "old")}
    if "cutoffs" in scenario.origins:  # The last one may have lacked its outcomes then.
        last_weeks_run["cutoffs"] = scenario.origins["cutoffs"][:-1]
    with monkeypatch.context() as patch:
        patch.setenv("OUTAGE", "1")
        earlier = finished_backtest(scenario, tmp_path / "old.parquet", **last_weeks_run)
    with patched(ROWS_IN_A_SHARD=70):
        reusing = backtest(scenario, file, reuse=earlier, out=pick(rng, None, tmp_path / "new"))
    assert_same_answer(reusing, backtest(scenario, file))


def test_what_read_returns_goes_on_into_a_run(scenario):
    direct = shared_backtest(scenario)
    at_reading = dict(scenario.reading)
    later = {name: value for name, value in scenario.options.items() if name not in at_reading}
    if "holidays" in at_reading:  # Otherwise they would be a column, which exog has to name.
        later["holidays"] = at_reading.pop("holidays")
    if "hierarchy" in at_reading and scenario.rng.random() < 0.5:
        later["hierarchy"] = at_reading["hierarchy"]
        if scenario.rng.random() < 0.5:
            del at_reading["hierarchy"]
    export = scenario.table
    if scenario.rng.random() < 0.5:
        export = export.fillna({"sales": -999})
        at_reading["na_values"] = -999
    frame = answer(rf.read, export, **at_reading).value

    again = answer(rf.backtest, frame, scenario.models, n_jobs=1, **later, **scenario.origins)
    assert again.error is None
    assert_same_value(again.value, direct)
    assert again.value.verdict() == direct.verdict()

    how = {"models": scenario.own_models or None, "future": scenario.future(), "n_jobs": 1}
    expected = answer(direct.forecast, scenario.table, "all", **how).value
    for run, data in ((again.value, export), (again.value, frame), (direct, frame)):
        ahead = answer(run.forecast, data, "all", **how)
        assert ahead.error is None
        assert_same_value(ahead.value, expected)


def test_every_way_gives_the_same_forecast(scenario, file, tmp_path):
    rng = scenario.rng
    options = {}
    calibrations = itertools.repeat(None)
    if rng.random() < 0.5:
        bt = shared_backtest(scenario, file)
        options["choice"] = answer(pick(rng, bt.best, bt.combination)).value
        if rng.random() < 0.5:
            options |= {"quantiles": (0.2, 0.8), "samples": 0}
            loaded = rf.load(bt.save(tmp_path / "run"))
            calibrations = (pick(rng, bt, loaded) for _ in itertools.count())
    elif (future := scenario.future()) is not None and rng.random() < 0.5:
        key = scenario.keys[0]
        options["future"] = future[future[key] == future[key].iloc[-1]]

    options["total"] = scenario.wants_totals

    def call(**how):
        return forecast(scenario, file, calibration=next(calibrations), **options, **how)

    check_every_way(scenario, call, call(), tmp_path, (1, 4))


def test_no_series_takes_the_future_of_another(scenario, file):
    """A future for only some series is refused, unless it serves all as the whole one does."""
    if (future := scenario.future()) is None:
        pytest.skip("This draw has no regressors.")
    key = scenario.keys[0]
    of_the_last = forecast(scenario, file, future=future[future[key] == future[key].iloc[-1]])
    if "are missing for" not in (of_the_last.error or ""):
        assert_same_answer(of_the_last, forecast(scenario, file))


def assert_impostors_are_refused(scenario, file, calibration, choice):
    """Check that no calibration or choice passes to other models that have the tested names."""
    impostors = dict.fromkeys(scenario.models, rf.Regression(rf.Recent(rf.Drift(), 9)))
    uses = [{"calibration": calibration, "quantiles": 0.8, "samples": 0}]
    if choice is not None:
        uses.append({"choice": choice})
    for use in uses:
        refusal = forecast(scenario, file, models=impostors, **use).error
        assert "but here it is Regression" in (refusal or "")


def test_a_backtest_forecasts_with_what_it_tested(scenario, file, tmp_path, cli):
    bt = shared_backtest(scenario, file)
    loaded = rf.load(bt.save(tmp_path / "run"))
    word, learn = pick(
        scenario.rng, ("best", bt.best), ("combined", bt.combination), ("all", lambda: None)
    )
    choice = answer(learn).value if len(bt.models) > 1 else None
    expected = forecast(scenario, file, choice=choice)
    future = scenario.future()
    # Only a backtest's forecast is taken for a plan even where nothing is chosen.
    is_unreconciled = "hierarchy" in scenario.options and not set(RECONCILED) & set(bt.models)
    for run in (bt, loaded):
        got = answer(run.forecast, file, word, scenario.own_models or None, future=future, n_jobs=1)
        if is_unreconciled and choice is None and got.error is None:
            (about_the_plan,) = (text for text in got.warnings if "need not add up" in text)
            got.warnings.remove(about_the_plan)
        assert_same_answer(got, expected)

    assert_impostors_are_refused(scenario, file, loaded, choice)

    if not scenario.own_models:
        flags = ["--run", tmp_path / "run", "--choice", word, "--out", tmp_path / "ahead"]
        if future is not None:
            future.to_parquet(tmp_path / "future.parquet")
            flags += ["--future", tmp_path / "future.parquet"]
        words = "forecast", file, *flags, "--n-jobs", 1
        assert_command_agrees(cli, expected, lambda: tmp_path / "ahead", *words)


def at_a_cutoff(scenario, bt):
    """Return a cutoff of the first series, which has every date."""
    first = "/".join(map(str, scenario.grid[scenario.keys].iloc[0]))
    is_first = by_id_columns(scenario, bt.forecasts) == first
    return pick(scenario.rng, *bt.forecasts.loc[is_first, "cutoff"].unique())


def by_id_columns(scenario, forecasts):
    """Return the series' names without the further keys that a hierarchy puts before them."""
    keys = forecasts["unique_id"].astype(str).str.split("/")
    return keys.str[-len(scenario.keys) :].str.join("/")


def with_samples(bt):
    return bt.forecasts if bt.samples is None else bt.forecasts.assign(samples=list(bt.samples))


def future_as_backtested(scenario):
    """Where the data has no row, a backtest carries the regressors forward."""
    if (future := scenario.future()) is None:
        return None
    keys = [*scenario.keys, "date"]
    has_row = pd.MultiIndex.from_frame(future[keys]).isin(scenario.table.set_index(keys).index)
    rows = (
        pd.Series(future.index).where(has_row).groupby([future[k] for k in scenario.keys]).ffill()
    )
    rows = rows.fillna(pd.Series(future.index)).astype(int)
    return future.iloc[rows].assign(date=future["date"].array)


def test_a_forecast_is_the_backtest_at_its_cutoff(scenario):
    table = scenario.table
    keys = scenario.keys
    scenario.origins.pop("refit", None)  # By default, every origin is fitted anew.
    bt = shared_backtest(scenario)
    cutoff = at_a_cutoff(scenario, bt)
    known = table[table["date"] <= cutoff]
    ahead = forecast(scenario, known, future=future_as_backtested(scenario))

    # Outside a hierarchy, a series without a value at the cutoff is forecast from its last one.
    reach = scenario.options["horizon"] + scenario.options.get("gap", 0)
    dates = scenario.grid["date"].unique()
    rows = table[table["date"].isin(dates[dates >= cutoff][: reach + 1]) & table["sales"].notna()]
    n_dates = rows.groupby(rows[keys].astype(str).agg("/".join, axis=1))["date"].nunique()
    names = n_dates.index[n_dates == reach + 1]
    has_all_series = scenario.is_complete or "hierarchy" in scenario.options
    if has_all_series:
        names = by_id_columns(scenario, bt.forecasts)

    assert ahead.error is None
    then = plain(with_samples(bt))
    then = then[(then["cutoff"] == cutoff) & by_id_columns(scenario, then).isin(names)]
    at_the_cutoff = known.loc[(known["date"] == cutoff) & known["sales"].notna(), "sku"]
    if not has_all_series and at_the_cutoff.nunique() < known["sku"].nunique():
        # A backtest forecasts such a series from the cutoff, and so shows its empty rows up to it.
        then = then[then["model"] != "pooled change"]
    now = plain(ahead.value).merge(then[["unique_id", "model", "h"]])
    columns = [name for name in now if name in then]
    assert len(now) > 0
    pd.testing.assert_frame_equal(
        now[columns], then[columns].reset_index(drop=True), check_exact=True
    )


def test_plans_come_back_from_any_file_with_their_outcomes(scenario, tmp_path, cli):
    rng = scenario.rng
    table = scenario.table
    scenario.models = {"regression(naive)": rf.Regression(rf.Naive())}
    scenario.options |= {"on_error": "record"}
    dates = scenario.grid["date"].unique()
    plans = []
    paths = []
    if (future := scenario.future()) is not None:
        future.to_parquet(tmp_path / "future.parquet")
    for number, cutoff in enumerate(dates[[33, 35, 38]]):
        known = table[table["date"] <= cutoff]
        plans.append(forecast(scenario, known, total=scenario.wants_totals).value)
        known.to_parquet(tmp_path / "known.parquet")
        paths.append(tmp_path / f"plan{number}{pick(rng, '.csv', '.xlsx', '.parquet', '')}")
        flags = as_flags(scenario.options | {"models": scenario.models, "out": str(paths[-1])})
        flags += [] if future is None else ["--future", tmp_path / "future.parquet"]
        flags += ["--total"] if scenario.wants_totals else []
        cli("forecast", tmp_path / "known.parquet", *flags, "--n-jobs", 1)

    reading = {name: value for name, value in scenario.reading.items() if name != "hierarchy"}
    read = answer(rf.read_table, paths, history=table, **reading)
    assert read.error is None
    keys = ["unique_id", "cutoff", "ds"]
    expected = plain(pd.concat(plans)).astype({"unique_id": str}).drop_duplicates(keys)
    assert len(read.value) == len(expected)
    np.testing.assert_allclose(read.value["mean"], expected["mean"], rtol=1e-12)

    every = answer(rf.read, table, **scenario.reading).value.astype({"unique_id": str})
    if scenario.wants_totals:
        steps = scenario.options["horizon"]
        every["y"] = every.groupby("unique_id")["y"].transform(lambda y: y.rolling(steps).sum())
    outcomes = expected[keys].merge(every[["unique_id", "ds", "y"]], how="left")["y"]
    np.testing.assert_allclose(read.value["y"], outcomes, atol=1e-9)

    run = answer(rf.combine, read.value).value
    assert answer(run.report, tmp_path / "review.html").error is None
    assert "as that takes the series" not in (tmp_path / "review.html").read_text()


def test_nothing_later_changes_a_forecast(scenario):
    rng = scenario.rng
    table = scenario.table
    bt = shared_backtest(scenario)
    cutoff = at_a_cutoff(scenario, bt)
    dates = scenario.grid["date"].unique()
    reach = scenario.options["horizon"] + scenario.options.get("gap", 0)
    is_later = table["date"] > cutoff
    is_beyond = table["date"] > dates[dates > cutoff][reach - 1]
    noise = rng.normal(0, 100, len(table))
    changed = table.assign(
        sales=table["sales"] + noise * is_later,
        visits=table["visits"] + noise * is_later,
        price=table["price"] + noise * is_beyond,
        offer=table["offer"].mask(is_beyond, "a new kind"),
    )

    def known_by_then(run):
        forecasts = plain(with_samples(run)).drop(columns="y")
        fits = plain(run.fits)
        return [rows[rows["cutoff"] <= cutoff].reset_index(drop=True) for rows in (forecasts, fits)]

    if "cutoffs" in scenario.origins and "hierarchy" in scenario.options:
        # Nor does it matter which series come back, end or are launched beyond the horizon.
        series = table.groupby("sku").ngroup()
        changed = changed[~(is_beyond & series.isin(rng.choice(range(1, 6), 2)))]
        launch = table[is_later & (series == 0)].assign(sku="a new one", item="honey")
        changed = pd.concat([changed, launch])
    other = finished_backtest(scenario, changed)
    for got, expected in zip(known_by_then(other), known_by_then(bt), strict=True):
        pd.testing.assert_frame_equal(got, expected, check_exact=True)


def assert_same_verdict(run, expected):
    """Check that `run.compare` gives the `expected` answer."""
    got = answer(run.compare)
    assert got.error == expected.error
    if expected.error is None:
        tables = [
            comparison.table.astype({"model": str}).set_index("model").sort_index()
            for comparison in (got.value, expected.value)
        ]
        columns = ["score", "ratio", "n"]
        pd.testing.assert_frame_equal(tables[0][columns], tables[1][columns], rtol=1e-9)
        for claim in ("p_series", "p_time"):
            assert getattr(got.value, claim) == pytest.approx(
                getattr(expected.value, claim), nan_ok=True
            )


def add_a_model_to_join(scenario):
    """Add the model "one more", and return whether its forecasts are to be joined as a table."""
    as_table = scenario.rng.random() < 0.7
    if as_table:  # A table has no samples, and does not tell where a fallback stood in.
        scenario.options |= {"samples": 0, "on_error": "record"}
    scenario.models["one more"] = rf.Regression(rf.Recent(rf.Mean(), 7))
    return as_table


def test_saving_keeps_the_verdict(scenario, tmp_path):
    add_a_model_to_join(scenario)  # So the test of joining has the same backtest.
    bt = shared_backtest(scenario)
    assert rf.load(bt.save(tmp_path / "run")).verdict() == bt.verdict()


def test_joining_keeps_the_verdict(scenario, tmp_path):
    as_table = add_a_model_to_join(scenario)
    bt = shared_backtest(scenario)
    models = dict(scenario.models)
    alone = backtest(scenario, scenario.table, models={"one more": models.pop("one more")}).value
    others = backtest(scenario, scenario.table, models=models)
    if others.error is not None:
        assert "none of the models takes regressors" in others.error
        return
    pieces = [others.value.save(tmp_path / "others"), alone.forecasts if as_table else alone]
    expected = answer(bt.compare)
    for order in itertools.permutations(pieces):
        joined = answer(rf.combine, *order).value
        assert_same_verdict(joined, expected)
    assert_same_verdict(rf.load(joined.save(tmp_path / "joined")), expected)


def true_causes(bt):
    """Return the words of each refusal whose cause this backtest has."""
    forecasts = bt.forecasts
    cases = [forecasts["unique_id"], forecasts["cutoff"], forecasts["h"]]
    is_scored = forecasts["mean"].notna() & forecasts["y"].notna()
    has_quantiles = forecasts.filter(regex=r"^q\d").notna().all(axis=1)
    if bt.samples is not None and not bt.settings["quantiles"]:
        has_quantiles &= np.isfinite(bt.samples).all(axis=1)
    n_scores = (is_scored & has_quantiles).groupby(forecasts["model"], observed=False).sum()
    unranked = n_scores.index[n_scores < n_scores.max() / 2]
    unscored = "|".join(re.escape(repr(name)) for name in unranked)
    causes = {
        "two models": len(bt.models) < 2,
        "No two models share": is_scored.groupby(cases, observed=True).sum().max() < 2,
        f"baseline ({unscored}) has no score|has no score for ({unscored})": bool(unscored),
        "No (forecast|case)": not is_scored.groupby(cases, observed=True).all().any(),
    }
    return [words for words, is_true in causes.items() if is_true]


def test_every_method_works_or_refuses_with_a_true_cause(scenario, tmp_path):
    rng = scenario.rng
    out = pick(rng, None, tmp_path / "run")
    bt = finished_backtest(scenario, scenario.table, out=out) if out else shared_backtest(scenario)
    derive = pick(rng, bt.with_selection, bt.with_combination, lambda: bt.calibrated((0.2, 0.8)))
    derived = answer(derive)
    run = pick(rng, bt, derived.value or bt)
    methods = [
        *(run.accuracy, run.score, run.totals, run.pairwise, run.compare, run.verdict),
        *(run.best, run.combination, run.murphy, run.__repr__, run._repr_html_),
        lambda: run.accuracy(["model", "h", *scenario.options.get("static", [])]),
        lambda: run.results_table().to_latex(),
        lambda: str(run.reliability(["model", "h"], scaled=True)),
        lambda: rf.load(run.save(tmp_path / "copy")).accuracy(),
        lambda: rf.leaderboard({"task": run}),
        lambda: run.forecast(
            scenario.table, models=scenario.own_models or None, future=scenario.future(), n_jobs=1
        ),
    ]
    if rng.random() < 0.2:
        methods.append(lambda: run.report(tmp_path / "report.html"))
    causes = true_causes(run)
    errors = [derived.error, *(answer(method).error for method in methods)]
    for error in filter(None, errors):
        assert any(re.search(words, error) for words in causes), error


def test_the_review_of_one_model_has_the_figures_of_the_accuracy_table(scenario, tmp_path):
    scenario.models = {"regression(mean)": rf.Regression(rf.Mean())}
    bt = finished_backtest(scenario, scenario.table, out=pick(scenario.rng, None, tmp_path / "run"))
    review = Review(view_of(bt), VerdictOptions())
    by = "model" if review.level is None else "level"
    accuracy = answer(bt.accuracy, by).value.set_index(by).loc[review.level or review.model]
    for measure in ("WAPE", "bias"):
        assert review.overall[measure] == pytest.approx(accuracy[measure], nan_ok=True)
    assert answer(bt.report, tmp_path / "review.html").error is None


def test_every_part_gives_a_measure_the_same_value(scenario):
    rng = scenario.rng
    scenario.models["Naive2"] = rf.Naive2()
    scenario.options["quantiles"] = (0.025, 0.3, 0.975)
    bt = shared_backtest(scenario)
    metric = pick(rng, "RMSE", "RMSSE", "WAPE", "MASE", "WQL", "SQL", "MSIS", "OWA")
    weights = {name: rng.uniform(1, 3) for name in bt.fits["unique_id"].cat.categories}
    verdict = answer(bt.compare, metric, weights)
    results = answer(bt.results_table, metric, "Naive2", None, weights)
    if verdict.error or results.error:
        assert results.error == verdict.error or "baseline 'Naive2' has no" in results.error
        return
    expected = verdict.value.table.set_index("model")["score"].dropna()
    found = results.value.table.set_index("model")
    np.testing.assert_allclose(found["score"][expected.index], expected, rtol=1e-9, atol=1e-12)

    # The accuracy table has the same, on the forecasts that the verdict counts.
    rows = bt.forecasts[bt.forecasts["model"].isin(expected.index)]
    scores = answer(rf.score, rows).value
    has_score = scores[list(measure_named(metric).parts)].notna().all(axis=1)
    cases = [scores[name] for name in ("unique_id", "cutoff", "h")]
    shared = rows[has_score.groupby(cases, observed=True).transform("all")]
    weights = {name: weights[name] for name in shared["unique_id"].unique()}
    accuracy = answer(rf.accuracy, shared, weights=weights).value.set_index("model")
    found = accuracy[metric][expected.index]
    if metric == "OWA":  # It is NaN there for an exact forecast of zero.
        found = found.fillna(expected)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
