"""A run takes each unchanged fit from an earlier run, and makes only the others."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf

RUN = {"horizon": 2, "target_col": "sales", "engine": "numba", "n_jobs": 1}
STORED = Path(__file__).parents[1] / "data"


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("earlier_in", ["memory", "folder", "shards"])
@pytest.mark.parametrize("now_in", ["memory", "folder", "shards"])
def test_only_what_differs_is_fitted(
    sales, in_files, tmp_path, caplog, assert_same, small_shards, earlier_in, now_in
):
    """Since the earlier run, a day, a series and a model were added, and a value was revised."""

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
    new = sales.assign(sales=sales["sales"] + revised)
    models = [rf.Naive(), rf.Theta()]
    assert_same(run(new, models, "new", now_in, reuse=earlier), run(new, models, "fresh", "memory"))
    assert caplog.messages[-1] == (
        "Reused 21 fits, and made 51: 3 at new origins, 9 on new series, 36 of new or changed "
        "models, 3 on windows whose values have changed."
    )
    assert files_of(tmp_path / "old") == before


@pytest.mark.filterwarnings("ignore:The data has 1 missing value")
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


class OwnModels:
    """A function and a model across series, which note the windows and cutoffs that they see."""

    def __init__(self):
        lengths = []
        cutoffs = []

        def last(y, horizon):
            lengths.append(len(y))
            if len(y) == 30 and lengths.count(30) == 1:
                raise OSError("a passing fault")
            return np.full(horizon, y[-1])

        def pooled(history, future):
            cutoffs.append(history["ds"].max().day)
            return future.assign(mean=history["y"].mean())

        self.lengths = lengths
        self.cutoffs = cutoffs
        self.models = [last, rf.Global(pooled)]

    def run(self, table, reuse=None):
        self.cutoffs.clear()
        return rf.backtest(table, self.models, initial=30, step=5, reuse=reuse, **RUN)

    def run_and_extend(self, table):
        """Make 8 fits, of which one fails, and then a run with one more cutoff, 9 February."""
        with pytest.warns(rf.RollfcWarning, match="1 fit failed"):
            earlier = self.run(table[table["date"] < "2024-02-08"])
        return self.run(table, earlier)


def test_your_own_models_are_called_only_for_new_and_failed_fits(sales):
    own = OwnModels()
    own.run_and_extend(sales[sales["store"] == "west"])
    assert own.cutoffs == [9]
    assert sorted(own.lengths[8:]) == [30, 40, 40, 40, 40]


def test_a_model_across_series_is_fitted_again_from_a_revised_value_on(sales):
    own = OwnModels()
    sales = sales[sales["store"] == "west"]
    later = own.run_and_extend(sales)
    own.run(sales.assign(sales=sales["sales"].mask(sales.index == sales.index[33], 0)), later)
    assert own.cutoffs == [4, 9]


def at_two_origins(air, models, **options):
    return rf.backtest(air, models, n_origins=2, engine="numba", **options)


def two_models():
    return {"a": rf.BoxCox(rf.Theta(), 0), "b": lambda y, h: y[-1:]}


@pytest.fixture
def earlier(air, tmp_path):
    return at_two_origins(air, two_models(), out=tmp_path)


@pytest.mark.usefixtures("earlier")
def test_models_with_other_settings_or_code_are_not_reused(air, tmp_path, caplog):
    changed = {"a": rf.BoxCox(rf.Theta(), 1), "b": lambda y, h: y[-2:-1]}
    at_two_origins(air, changed, reuse=tmp_path)
    assert caplog.messages[-1].startswith("Reused 0 fits")


@pytest.mark.usefixtures("earlier")
def test_a_family_that_rollfc_has_revised_since_is_not_reused(air, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("rollfc.rolling.revisions._LAST_CHANGED", {rf.Theta: 99})
    at_two_origins(air, two_models(), reuse=tmp_path)
    assert caplog.messages[-1] == "Reused 2 fits, and made 2: 2 of new or changed models."


def test_a_run_with_another_horizon_is_not_reused(air, earlier):
    with pytest.warns(rf.RollfcWarning, match="had horizon=1, not 2"):
        at_two_origins(air, rf.Naive(), horizon=2, reuse=earlier)


def test_a_joined_run_is_not_reused(air, earlier):
    with pytest.warns(rf.RollfcWarning, match="joined by rf.combine"):
        at_two_origins(air, rf.Naive(), reuse=rf.combine(earlier))


@pytest.mark.usefixtures("earlier")
def test_the_reused_folder_cannot_be_the_output(air, tmp_path):
    with pytest.raises(rf.InputError, match="stays as it is"):
        at_two_origins(air, rf.Naive(), reuse=tmp_path, out=tmp_path)


def stored_run(name, tmp_path):
    """A run of an earlier release, as if it had been made with the libraries that are here."""
    folder = shutil.copytree(STORED / name, tmp_path / name)
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["versions"] = rf.backtest([1, 2, 3], rf.Naive()).versions
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder


def quarters():
    """The input of the stored runs of formats 2 and 3."""
    keys = pd.DataFrame(
        {"store": list("NNS"), "item": ["jam", "tea", "tea"], "coast": ["yes", "yes", "no"]}
    )
    data = keys.merge(
        pd.DataFrame({"ds": pd.date_range("2020-01", periods=12, freq="QS", unit="us")}), "cross"
    )
    return data.assign(y=np.arange(36.0) ** 2 % 17)


@pytest.mark.parametrize(
    ("name", "models", "options", "n_reused"),
    [
        ("run_v1", [rf.AutoETS(), rf.SeasonalNaive()], {"quantiles": (0.1, 0.9), "samples": 3}, 3),
        ("run_v2", [rf.Naive(), rf.PooledAR(1)], {"quantiles": (0.1, 0.9), "static": "coast"}, 18),
        ("run_v3", [rf.Naive()], {}, 9),
    ],
    ids=["format 1", "format 2", "format 3"],
)
def test_runs_of_earlier_formats_are_reused(tmp_path, air, caplog, name, models, options, n_reused):
    months = pd.DataFrame(
        {"unique_id": "air", "ds": pd.date_range("1949-01", periods=144, freq="MS"), "y": air}
    )
    data = months if name == "run_v1" else quarters()
    reusing = rf.backtest(data, models, 2, n_origins=4, reuse=stored_run(name, tmp_path), **options)
    assert caplog.messages[-1].startswith(f"Reused {n_reused} fits")
    fresh = rf.backtest(data, models, 2, n_origins=4, **options)
    # The stored runs may come from another processor.
    pd.testing.assert_frame_equal(reusing.forecasts, fresh.forecasts, rtol=1e-12)
