"""Week after week: reusing an earlier run's fits, and joining runs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf
from rollfc.rolling.revisions import last_changed

pytestmark = pytest.mark.filterwarnings(
    "ignore:(Fewer than|Skipped|.* sat out|The series end|The data has)"
)
RUN = {"horizon": 2, "target_col": "sales", "engine": "numba", "n_jobs": 1}
STORED = Path(__file__).parents[1] / "data"


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("earlier_in", ["memory", "folder", "shards"])
@pytest.mark.parametrize("now_in", ["memory", "folder", "shards"])
def test_only_what_differs_is_fitted(
    sales, in_files, tmp_path, caplog, assert_same, small_shards, earlier_in, now_in
):
    def run(table, models, name, place, **options):
        data = in_files(table, f"{name}-input") if place == "shards" else table
        return rf.backtest(
            data,
            models,
            initial=32,
            out=None if place == "memory" else tmp_path / name,
            samples=2,
            quantiles=0.9,
            **RUN,
            **options,
        )

    sales = sales[sales["store"] == "west"].drop(columns="store")
    old = sales[(sales["date"] < sales["date"].max()) & (sales["item"] != "oil")]
    earlier = run(old, [rf.Theta(), rf.Mean()], "old", earlier_in)
    before = files_of(tmp_path / "old")
    revised = (sales["item"] == "jam") & (sales["date"] == "2024-02-06")
    new, models = sales.assign(sales=sales["sales"] + revised), [rf.Naive(), rf.Theta()]
    assert_same(run(new, models, "new", now_in, reuse=earlier), run(new, models, "fresh", "memory"))
    assert caplog.messages[-1] == (
        "Reused 21 fits, and made 51: 3 at new origins, 9 on new series, 36 of new or changed "
        "models, 3 on windows whose values have changed."
    )
    assert files_of(tmp_path / "old") == before


@settings(max_examples=40)
@given(
    seed=st.integers(0, 99),
    first=st.sampled_from([{"initial": 9}, {"n_origins": 5}, {"n_origins": 4, "step": 2}]),
    window=st.sampled_from([(None, None), (8, 8), (None, 12), (9, 7)]),
    refit=st.sampled_from([1, 2, False]),
    samples=st.sampled_from([0, 2]),
    dropped=st.integers(0, 2),
)
def test_a_reusing_run_has_the_bits_of_a_fresh_one(seed, first, window, refit, samples, dropped):
    rng = np.random.default_rng(seed)
    keys = pd.MultiIndex.from_product(
        [list("abc"), pd.date_range("2024", periods=24)], names=["unique_id", "ds"]
    )
    old = keys.to_frame(index=False).assign(sales=rng.normal(50, 3, 72), price=rng.normal(size=72))
    new = old.copy()
    new.loc[rng.integers(72), "sales"] = rng.choice([np.nan, 50])
    new.loc[rng.integers(72), "price"] = 0
    day = old["ds"].dt.day
    models = [rf.Drift(), rf.ARIMA((0, 0, 0)), rf.PooledAR(1)]
    options = RUN | first | {"refit": refit, "samples": samples, "exog": "price"}
    earlier = rf.backtest(old[day <= 24 - rng.integers(3)], models, window=window[0], **options)
    fresh, reusing = (
        rf.backtest(new[day > dropped], models, window=window[1], reuse=reuse, **options)
        for reuse in (None, earlier)
    )
    pd.testing.assert_frame_equal(reusing.forecasts, fresh.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(reusing.fits, fresh.fits, check_exact=True)
    np.testing.assert_array_equal(reusing.samples, fresh.samples)


def test_your_own_models_are_not_called_again(sales):
    cutoffs, lengths = [], []

    def last(y, horizon):
        lengths.append(len(y))
        if len(y) == 30 and lengths.count(30) == 1:
            raise OSError("a passing fault")
        return np.full(horizon, y[-1])

    def pooled(history, future):
        cutoffs.append(history["ds"].max().day)
        return future.assign(mean=history["y"].mean())

    def run(table, reuse=None):
        cutoffs.clear()
        return rf.backtest(table, [last, rf.Global(pooled)], initial=30, step=5, reuse=reuse, **RUN)

    sales = sales[sales["store"] == "west"]
    with pytest.warns(rf.RollfcWarning, match="1 fit failed"):
        earlier = run(sales[sales["date"] < "2024-02-08"])
    later = run(sales, earlier)
    assert (cutoffs, sorted(lengths[8:])) == ([9], [30, 40, 40, 40, 40])
    run(sales.assign(sales=sales["sales"].mask(sales.index == sales.index[33], 0)), later)
    assert cutoffs == [4, 9]


def test_nothing_is_reused_across_a_change(air, tmp_path, caplog, monkeypatch):
    def run(models, **options):
        return rf.backtest(air, models, n_origins=2, engine="numba", **options)

    earlier = run({"a": rf.BoxCox(rf.Theta(), 0), "b": lambda y, h: y[-1:]}, out=tmp_path)
    run({"a": rf.BoxCox(rf.Theta(), 1), "b": lambda y, h: y[-2:-1]}, reuse=tmp_path)
    assert caplog.messages[-1].startswith("Reused 0 fits")
    with pytest.warns(rf.RollfcWarning, match="had horizon=1, not 2"):
        run(rf.Naive(), horizon=2, reuse=earlier)
    with pytest.warns(rf.RollfcWarning, match="joined by rf.combine"):
        run(rf.Naive(), reuse=rf.combine(earlier))
    with pytest.raises(rf.InputError, match="stays as it is"):
        run(rf.Naive(), reuse=tmp_path, out=tmp_path)
    monkeypatch.setattr("rollfc.rolling.revisions._LAST_CHANGED", {rf.Theta: 99})
    run({"a": rf.BoxCox(rf.Theta(), 0), "b": lambda y, h: y[-1:]}, reuse=tmp_path)
    assert caplog.messages[-1] == "Reused 2 fits, and made 2: 2 of new or changed models."


def stored_run(name, tmp_path):
    """A run of an earlier release, as if it had been made with the libraries that are here."""
    folder = shutil.copytree(STORED / name, tmp_path / name)
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["versions"] = rf.backtest([1, 2, 3], rf.Naive()).versions
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder


def quarters():
    keys = pd.DataFrame(
        {"store": list("NNS"), "item": ["jam", "tea", "tea"], "coast": ["yes", "yes", "no"]}
    )
    data = keys.merge(
        pd.DataFrame({"ds": pd.date_range("2020-01", periods=12, freq="QS", unit="us")}), "cross"
    )
    return data.assign(y=np.arange(36.0) ** 2 % 17)


def test_runs_of_earlier_formats_are_reused(tmp_path, air, caplog):
    months = pd.DataFrame(
        {"unique_id": "air", "ds": pd.date_range("1949-01", periods=144, freq="MS"), "y": air}
    )
    calls = {
        "run_v1": (
            months,
            [rf.AutoETS(), rf.SeasonalNaive()],
            {"quantiles": (0.1, 0.9), "samples": 3},
            3,
        ),
        "run_v2": (
            quarters(),
            [rf.Naive(), rf.PooledAR(1)],
            {"quantiles": (0.1, 0.9), "static": "coast"},
            18,
        ),
        "run_v3": (quarters(), [rf.Naive()], {}, 9),
    }
    for name, (data, models, options, n_reused) in calls.items():
        reusing = rf.backtest(
            data, models, 2, n_origins=4, reuse=stored_run(name, tmp_path), **options
        )
        assert caplog.messages[-1].startswith(f"Reused {n_reused} fits")
        fresh = rf.backtest(data, models, 2, n_origins=4, **options)
        # The stored runs may come from another processor.
        pd.testing.assert_frame_equal(reusing.forecasts, fresh.forecasts, rtol=1e-12)


def test_a_run_of_format_version_3_opens_whole_and_resumes(tmp_path):
    folder = stored_run("run_v3", tmp_path)
    before = rf.load(folder).forecasts.query("model == 'Naive'")
    assert before.query("h == 1")["mean"][:3].tolist() == [15, 13, 13]
    for part in folder.glob("fits/*"):
        part.unlink()
    resumed = rf.backtest(quarters(), [rf.Naive(), rf.Auto()], 2, n_origins=3, out=folder, n_jobs=1)
    pd.testing.assert_frame_equal(resumed.forecasts.query("model == 'Naive'"), before)


@pytest.mark.parametrize("chunk", [10**9, 400])
def test_runs_at_other_origins_and_on_other_series_join(sales, monkeypatch, assert_same, chunk):
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", chunk)
    cutoffs = pd.to_datetime(["2024-01-20", "2024-01-27", "2024-02-03"])

    def run(table, cutoffs, **options):
        models = [rf.Mean(), rf.Theta()]
        return rf.backtest(
            table,
            models,
            cutoffs=cutoffs,
            samples=2,
            id_col=["store", "item"],
            static="coast",
            **RUN,
            **options,
        )

    is_tea = sales["item"] == "tea"
    old = run(sales[~is_tea & (sales["date"] < "2024-02-01")], cutoffs[:2])
    joined = rf.combine(run(sales[is_tea], cutoffs), old, run(sales[~is_tea], cutoffs[2:]))
    assert_same(joined, whole := run(sales, cutoffs))
    assert joined.verdict() == whole.verdict()
    assert joined.settings == whole.settings
    with pytest.raises(rf.InputError, match="at the same origin"):
        rf.combine(old, whole)
    with pytest.raises(rf.InputError, match="differ in window"):
        rf.combine(old, run(sales, cutoffs[2:], window=9))


def test_box_cox_has_changed_since_revision_5_only_around_mean():
    changed = [rf.BoxCox(rf.Mean()), rf.Reconciled(rf.BoxCox(rf.Recent(rf.Mean(), 4)), "ols")]
    same = [rf.BoxCox(rf.Drift()), rf.Recent(rf.Mean(), 4)]
    assert [last_changed(model) > 5 for model in changed + same] == [True, True, False, False]


def test_revision_7_reaches_the_models_that_hold_a_changed_one():
    changed = [rf.Auto(), rf.MSTL(), rf.BoxCox(rf.Harmonic()), rf.Reconciled(rf.PooledAR(), "ols")]
    same = [rf.PooledAR(), rf.Croston(), rf.NonNegative(rf.Drift()), rf.SeasonalNaive()]
    assert [last_changed(model) == 7 for model in changed + same] == [True] * 4 + [False] * 4
