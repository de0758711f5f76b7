"""Runs, folders and tables of different models join to the run of all those models."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

pytestmark = pytest.mark.filterwarnings("ignore:MASE and RMSSE leave out")


DAYS = pd.date_range("2024-01-01", periods=60)


def ragged():
    """Five daily series that start and end on different days."""
    rng = np.random.default_rng(0)
    spans = [(0, 60), (5, 60), (0, 44), (40, 60), (rng.integers(20), rng.integers(30, 60))]
    return pd.concat(
        pd.DataFrame(
            {
                "unique_id": f"s{i}",
                "ds": DAYS[a:b],
                "y": 50 + rng.normal(size=b - a).cumsum(),
                "price": rng.normal(size=b - a),
                "weather": rng.choice(["dry", "wet"], b - a),
                "region": "NS"[i % 2],
            }
        )
        for i, (a, b) in enumerate(spans)
    ).reset_index(drop=True)


def run(*models, **options):
    return rf.backtest(
        ragged(), models, 2, n_origins=5, quantiles=(0.1, 0.9), static="region", **options
    )


@pytest.fixture(scope="module")
def whole():
    return run(rf.Naive(), rf.Drift(), rf.Mean())


@pytest.fixture(scope="module")
def drift_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "drift"
    run(rf.Drift(), out=folder)
    return folder


@pytest.fixture(scope="module")
def table():
    """The forecasts of Mean as another tool gives them: in any order, without steps or scales."""
    forecasts = run(rf.Mean()).forecasts
    return forecasts.drop(columns=["abs_scale", "sq_scale", "h"]).sample(frac=1, random_state=0)


def test_combined_runs_are_the_run_of_all_models(whole, drift_folder, table, tmp_path):
    joined = rf.combine(run(rf.Naive()), drift_folder, table)
    for bt in (joined, rf.load(joined.save(tmp_path / "all"))):
        pd.testing.assert_frame_equal(bt.forecasts, whole.forecasts)
        pd.testing.assert_frame_equal(bt.accuracy("region"), whole.accuracy("region"))
        assert bt.verdict() == whole.verdict()


def test_the_command_compares_folders_as_the_run_of_all_models(whole, drift_folder, tmp_path, cli):
    run(rf.Naive(), rf.Mean(), out=tmp_path / "others")
    assert whole.verdict() in cli("compare", tmp_path / "others", drift_folder).stdout


def test_a_model_that_two_runs_have_is_refused(whole, drift_folder):
    with pytest.raises(rf.InputError, match="model named 'Drift'"):
        rf.combine(whole, drift_folder)


def test_a_table_with_other_outcomes_is_refused(drift_folder, table):
    with pytest.raises(rf.InputError, match="different outcomes"):
        rf.combine(drift_folder, table.assign(y=table["y"] + 1))


def test_forecasts_that_a_table_lacks_are_left_out_of_the_comparison(drift_folder, table):
    with pytest.warns(rf.RollfcWarning, match="2 of 100 forecasts are missing"):
        fewer = rf.combine(drift_folder, table.sort_index().iloc[2:])
    assert fewer.compare().table["n"].tolist() == [48, 48]
