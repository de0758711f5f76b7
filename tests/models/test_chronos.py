"""`rf.Chronos` against the networks' own pipelines. .ci/run installs them."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

chronos = pytest.importorskip("chronos")
torch = pytest.importorskip("torch")
TINY = "amazon/chronos-bolt-tiny"


def test_bolt_gives_its_pipelines_quantiles_and_is_loaded_once(panel, tmp_path, monkeypatch):
    pipeline, loads = chronos.BaseChronosPipeline.from_pretrained(TINY), []
    pipeline.inner_model.save_pretrained(tmp_path)
    load = chronos.BaseChronosPipeline.from_pretrained
    monkeypatch.setattr(
        chronos.BaseChronosPipeline,
        "from_pretrained",
        lambda name: loads.append(name) or load(name),
    )
    monkeypatch.setattr("rollfc.models.across.chronos.SERIES_IN_A_BATCH", 2)
    network = rf.Chronos(tmp_path)
    models = [network, rf.Ensemble([network, rf.Naive()])]
    bt = rf.backtest(
        panel, models, 3, cutoffs=["2013-01", "2013-06"], quantiles=(0.1, 0.75), samples=9
    )
    assert len(loads) == 1
    assert not network.takes_exog
    for (name, cutoff), rows in bt.forecasts.query("model == 'Chronos'").groupby(
        ["unique_id", "cutoff"], observed=True
    ):
        past = torch.tensor(
            panel["y"][(panel["unique_id"] == name) & (panel["ds"] <= cutoff)].to_numpy()
        )
        quantiles, _ = pipeline.predict_quantiles([past], 3, [0.5, 0.1, 0.75])
        np.testing.assert_allclose(rows[["mean", "q0.1", "q0.75"]], quantiles[0], rtol=1e-5)
    assert bt.forecasts["mean"].notna().all()


def test_what_the_network_lacks_is_said(air):
    with pytest.warns(rf.RollfcWarning, match="outermost quantile"):
        rf.forecast(air, rf.Chronos(TINY), 2, 0.99)
    with pytest.raises(rf.InputError, match="none of the models takes regressors"):
        rf.backtest(pd.DataFrame({"y": air, "x": air}), rf.Chronos(TINY), exog="x")


def test_regressors_reach_a_network_that_takes_them(sales, tmp_path):
    """A Chronos-2 of a few random weights, which needs no download."""
    from chronos.chronos2 import Chronos2CoreConfig, Chronos2Model

    settings = {
        "context_length": 64,
        "input_patch_size": 8,
        "input_patch_stride": 8,
        "output_patch_size": 8,
        "use_reg_token": True,
        "quantiles": [tenth / 10 for tenth in range(1, 10)],
    }
    config = Chronos2CoreConfig(
        d_model=16,
        d_kv=4,
        d_ff=16,
        num_layers=1,
        num_heads=2,
        chronos_config=settings,
        chronos_pipeline_class="Chronos2Pipeline",
    )
    torch.manual_seed(0)
    Chronos2Model(config).save_pretrained(tmp_path)
    one = sales[:42].assign(stock=np.arange(42.0))
    bt = rf.backtest(
        one,
        rf.Chronos(tmp_path),
        3,
        n_origins=1,
        target_col="sales",
        exog=["price", "offer"],
        past_exog="stock",
        on_error="raise",
    )
    columns = {
        name: one[name].to_numpy(str if name == "offer" else float)
        for name in ("sales", "price", "offer", "stock")
    }
    inputs = {
        "target": columns["sales"][:39],
        "past_covariates": {name: columns[name][:39] for name in ("price", "offer", "stock")},
        "future_covariates": {name: columns[name][39:] for name in ("price", "offer")},
    }
    _, median = chronos.BaseChronosPipeline.from_pretrained(str(tmp_path)).predict_quantiles(
        [inputs], 3, [0.5]
    )
    np.testing.assert_allclose(bt.forecasts["mean"], median[0][0], rtol=1e-5)
