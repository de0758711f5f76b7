"""Where the origins lie, which values each fit sees, and what happens between refits."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rollfc as rf

BENCHMARKS = [rf.Mean(), rf.Naive(), rf.SeasonalNaive(), rf.Drift()]


@given(
    n=st.integers(25, 45),
    horizon=st.integers(1, 7),
    initial=st.integers(5, 15),
    step=st.integers(1, 4),
    window=st.none() | st.integers(4, 20),
    refit=st.sampled_from([1, 3, False]),
)
def test_benchmarks_equal_a_plain_loop(n, horizon, initial, step, window, refit):
    y = np.random.default_rng(n).normal(size=n)
    steps = np.arange(1, horizon + 1)
    expected = []
    ends = range(initial, n - horizon + 1, step)
    for index, end in enumerate(ends):
        estimated_at = ends[index - index % refit if refit else 0]
        train = y[:estimated_at][-(window or n) :]
        slope = (train[-1] - train[0]) / (len(train) - 1)
        scale = np.abs(y[3:end] - y[: end - 3]).mean()
        expected.append(
            [
                steps * 0 + train.mean(),
                steps * 0 + y[end - 1],
                np.resize(y[end - 3 : end], horizon),
                y[end - 1] + steps * slope,
                steps * 0 + scale,
            ]
        )
    expected = np.swapaxes(expected, 0, 1)
    for samples in (0, 1):  # With samples, each fit goes its own way instead of in a batch.
        table = rf.backtest(
            y,
            BENCHMARKS,
            horizon,
            initial,
            step=step,
            window=window,
            refit=refit,
            period=3,
            samples=samples,
        ).forecasts
        np.testing.assert_allclose(table["mean"], expected[:4].ravel(), atol=1e-12)
        np.testing.assert_allclose(table["abs_scale"], np.tile(expected[4].ravel(), 4))
        assert table["cutoff"].unique().tolist() == [end - 1 for end in ends]


@pytest.mark.parametrize(("n", "cutoffs"), [(20, range(9, 18)), (300, range(248, 298))])
def test_default_origins_are_the_second_half_and_at_most_fifty(n, cutoffs):
    assert rf.backtest(np.arange(n), rf.Naive(), 2).fits["cutoff"].tolist() == list(cutoffs)


@pytest.mark.parametrize("name", ["0", "bb", "z"], ids=["first", "in between", "last"])
@pytest.mark.parametrize("in_a_folder", [False, True], ids=["in memory", "in a folder"])
def test_a_short_series_is_reported_as_skipped(panel, name, in_a_folder, tmp_path):
    data = pd.concat([panel, panel.head(2).assign(unique_id=name)])
    out = tmp_path if in_a_folder else None
    with pytest.warns(rf.RollfcWarning, match="Skipped 1 series"):
        bt = rf.backtest(data, [rf.Naive(), rf.Theta()], 3, n_origins=2, engine="numba", out=out)
    assert bt.fits.query("status == 'skipped'")["unique_id"].tolist() == [name, name]
    assert bt.forecasts["mean"].notna().sum() == len(bt.forecasts) == 36


@pytest.mark.filterwarnings("ignore:The data has", "ignore:1 fit failed")
@pytest.mark.filterwarnings("ignore:.*unbounded upper tail")
@pytest.mark.parametrize(
    "options", [{}, {"window": 40}, {"refit": 3}, {"refit": False, "window": 40}], ids=str
)
def test_the_future_changes_no_forecast(air, engine, options):
    models = [
        *BENCHMARKS,
        rf.AutoETS(),
        rf.AutoARIMA(),
        rf.Theta(),
        rf.BoxCox(rf.ETS("AAN")),
        rf.Decomposed(rf.Naive()),
    ]

    def forecasts_up_to_61(values):
        bt = rf.backtest(
            values,
            models,
            2,
            initial=59,
            period=12,
            quantiles=0.9,
            engine=engine,
            n_jobs=1,
            on_error=rf.Naive(),
            **options,
        )
        return bt.forecasts.query("cutoff <= 61").drop(columns="y")

    y = air[:66].copy()
    y[[20, 61]] = np.nan  # Nor may the gap at the last cutoff be filled from later values.
    first = forecasts_up_to_61(y)
    second = forecasts_up_to_61(np.append(y[:62], [5.0, 1e6, 3, 4]))
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_between_refits_only_the_state_moves(air, engine):
    """The forecasts follow from the first fit's parameters by each model's plain recursion."""
    models = {"ses": rf.ETS("ANN"), "ar": rf.ARIMA((1, 0, 0))}
    bt = rf.backtest(air, models, initial=130, refit=False, engine=engine)
    ses = rf.fit(air[:130], models["ses"], engine=engine).params
    ar = rf.fit(air[:130], models["ar"], engine=engine).params
    smoothed = pd.Series([ses["initial_level"], *air]).ewm(alpha=ses["alpha"], adjust=False).mean()
    levels = smoothed[130:-1]
    np.testing.assert_allclose(
        bt.forecasts["mean"], [*levels, *(ar["mean"] + ar["ar1"] * (air[129:-1] - ar["mean"]))]
    )


def test_a_series_too_short_for_n_origins_is_told_what_training_needs():
    with pytest.raises(rf.InputError, match="has 4 values, too few for horizon=3 after two for"):
        rf.backtest([1, 2, 3, 4], rf.Naive(), 3, n_origins=1)
