import json
import os
from collections import defaultdict
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=["numba", "statsmodels"])
def engine(request):
    return request.param


@pytest.fixture(scope="session")
def r_values():
    return json.loads((DATA / "r_values.json").read_text())


@pytest.fixture
def air(r_values):
    return np.array(r_values["air_passengers"]["y"], dtype=float)


@pytest.fixture
def hyndman():
    return pd.read_csv(DATA / "hyndman.csv")


@pytest.fixture
def beer():
    return ROOT / "examples" / "beer.csv"


@pytest.fixture
def reference():
    folder = Path(os.environ.get("ROLLFC_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not folder.is_dir():
        pytest.skip("the reference results may not be redistributed, and are not here")
    return folder


@pytest.fixture
def panel():
    """Three monthly series of different lengths."""
    rng = np.random.default_rng(5)
    return pd.concat(
        pd.DataFrame(
            {
                "unique_id": name,
                "ds": pd.date_range(start, periods=n, freq="MS"),
                "y": (
                    100 + 10 * np.sin(np.arange(n) * np.pi / 6) + rng.normal(size=n).cumsum()
                ).round(2),
            }
        )
        for name, start, n in (("a", "2011-01", 48), ("b", "2011-07", 42), ("c", "2010-01", 55))
    ).reset_index(drop=True)


@pytest.fixture
def eager_workers(monkeypatch):
    """Start workers however small the job, and give each only a little at a time."""
    monkeypatch.setattr("rollfc.workers.dispatch.START_UP", defaultdict(float))
    monkeypatch.setattr("rollfc.workers.plan.SHORTEST_TASK", 1e-9)


@pytest.fixture
def cli():
    from typer.testing import CliRunner

    from rollfc.cli.app import app

    def run(*arguments, code=0, **options):
        result = CliRunner().invoke(
            app, list(map(str, arguments)), catch_exceptions=False, **options
        )
        assert result.exit_code == code, result.stdout + result.stderr
        return result

    return run


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture
def assert_same():
    def check(first, second):
        pd.testing.assert_frame_equal(first.forecasts, second.forecasts, check_exact=True)
        pd.testing.assert_frame_equal(first.fits, second.fits, check_exact=True)
        np.testing.assert_array_equal(first.samples, second.samples)

    return check


@pytest.fixture
def sales():
    """Twelve daily series with two id columns, regressors, a late start and an early end."""
    rng = np.random.default_rng(3)
    keys = pd.MultiIndex.from_product(
        [
            ["north", "south", "west"],
            ["tea", "jam", "oil", "nut"],
            pd.date_range("2024-01-01", periods=42, unit="us"),
        ],
        names=["store", "item", "date"],
    )
    table = keys.to_frame(index=False).assign(
        sales=rng.poisson(20, len(keys)).astype(float),
        price=rng.uniform(1, 2, len(keys)),
        offer=rng.choice(["none", "flyer", "shelf"], len(keys)),
        coast=lambda rows: rows["store"] == "north",
    )
    return table.drop([*range(42, 50), *range(248, 252)]).reset_index(drop=True)


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 100)
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARE", 200)


@pytest.fixture
def in_files(tmp_path):
    """Write a table as a file for each week, as a warehouse would."""

    def write(table, name="input"):
        (folder := tmp_path / name).mkdir()
        for week, rows in table.groupby(table["date"].rank(method="dense") // 7):
            rows.sample(frac=1, random_state=0).to_parquet(folder / f"week{week:02.0f}.parquet")
        return folder

    return write
