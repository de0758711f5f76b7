"""`rf.Chronos` against the networks' own pipelines. .ci/run installs them."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

chronos = pytest.importorskip("chronos")
torch = pytest.importorskip("torch")
TINY = "amazon/chronos-bolt-tiny"
RUN = {"horizon": 3, "n_origins": 2, "n_jobs": 1}


def save_network(folder, generation=2, seed=0):
    """Save a network of a few random weights, which needs no download."""
    package = pytest.importorskip(f"chronos.chronos{generation}")
    settings = {
        "context_length": 64,
        "input_patch_size": 8,
        "input_patch_stride": 8,
        "output_patch_size": 8,
        "use_reg_token": True,
        "quantiles": [tenth / 10 for tenth in range(1, 10)],
    }
    make_config = package.Chronos2CoreConfig if generation == 2 else package.Chronos3Config
    config = make_config(
        d_model=16,
        d_kv=4,
        d_ff=16,
        num_layers=1,
        num_heads=2,
        chronos_config=settings,
        chronos_pipeline_class=f"Chronos{generation}Pipeline",
    )
    network = getattr(package, f"Chronos{generation}Model")(config)
    torch.manual_seed(seed)
    for weights in network.parameters():  # Some start at zero, which would hide the regressors.
        torch.nn.init.normal_(weights, std=0.3)
    network.save_pretrained(folder)
    return folder


def test_bolt_gives_its_pipelines_quantiles_and_is_loaded_once(panel, tmp_path, monkeypatch):
    pipeline, loads = chronos.BaseChronosPipeline.from_pretrained(TINY), []
    pipeline.inner_model.save_pretrained(tmp_path)
    load = chronos.BaseChronosPipeline.from_pretrained
    monkeypatch.setattr(
        chronos.BaseChronosPipeline,
        "from_pretrained",
        lambda name: loads.append(name) or load(name),
    )
    monkeypatch.setattr("rollfc.models.across.chronos.SERIES_IN_A_CALL", 2)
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


@pytest.mark.parametrize("generation", [2, 3])
def test_regressors_reach_a_network_that_takes_them(sales, tmp_path, generation):
    save_network(tmp_path, generation)
    one = sales[:42].assign(stock=np.arange(42.0), sales=lambda rows: rows["sales"] + 0.1)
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
    without = rf.backtest(one[["date", "sales"]], rf.Chronos(tmp_path), 3, n_origins=1)
    assert not np.allclose(without.forecasts["mean"], bt.forecasts["mean"], rtol=1e-4)


def test_chronos_3_forecasts_each_series_by_itself_and_says_where_samples_stop(panel, tmp_path):
    network = rf.Chronos(save_network(tmp_path, 3))
    bt = rf.backtest(panel, network, 3, cutoffs="2013-06", quantiles=(0.1, 0.9), samples=50)
    pipeline = chronos.BaseChronosPipeline.from_pretrained(str(tmp_path))
    for name, rows in bt.forecasts.groupby("unique_id", observed=True):
        past = panel["y"][(panel["unique_id"] == name) & (panel["ds"] <= "2013-06")].to_numpy()
        quantiles, _ = pipeline.predict_quantiles([past], 3, [0.5, 0.1, 0.9])
        np.testing.assert_allclose(rows[["mean", "q0.1", "q0.9"]], quantiles[0][0], rtol=1e-5)
    assert bt.fits["message"].str.contains("samples stop at the outer quantiles 0.1 and 0.9").all()


@pytest.mark.parametrize("is_member", [False, True])
def test_new_weights_make_another_model(panel, tmp_path, caplog, is_member):
    def wrap(network):
        return rf.Ensemble([network, rf.Naive()]) if is_member else network

    folder, out = save_network(tmp_path / "tuned"), tmp_path / "run"
    model, panel = wrap(rf.Chronos(folder)), panel[panel["ds"] < "2014"]
    run = {"horizon": 3, "cutoffs": "2013-06", "quantiles": 0.9, "n_jobs": 1}
    old = rf.backtest(panel, model, out=out, **run)
    (folder / "notes.txt").write_text("Notes change no forecast.")
    rf.backtest(panel, model, out=out, **run)
    rf.backtest(panel, model, reuse=out, **run)
    assert is_member or "Reused 3 fits" in caplog.text
    assert old.forecast(panel)["mean"].notna().all()

    save_network(folder, seed=1)
    right = rf.backtest(panel, wrap(rf.Chronos(save_network(tmp_path / "copy", seed=1))), **run)
    new = rf.backtest(panel, model, reuse=old, **run)
    pd.testing.assert_frame_equal(new.forecasts, right.forecasts)
    assert not np.allclose(new.forecasts["mean"], old.forecasts["mean"])
    for refused in (
        lambda: rf.backtest(panel, model, out=out, **run),
        lambda: rf.load(out).forecast(panel, "all"),
        lambda: rf.forecast(panel, model, 3, 0.9, calibration=old),
        lambda: rf.combine(old, new),
    ):
        with pytest.raises(rf.InputError, match="weights"):
            refused()


def test_a_run_without_a_record_of_its_weights_resumes_but_is_not_reused(air, tmp_path, caplog):
    network, out = rf.Chronos(save_network(tmp_path / "tuned")), tmp_path / "run"
    whole = rf.backtest(air, network, out=out, **RUN).forecasts
    manifest = json.loads((out / "manifest.json").read_text())
    del manifest["fingerprint"]["weights"]
    (out / "manifest.json").write_text(json.dumps(manifest))
    for part in [*out.glob("forecasts/*"), *out.glob("global/*")]:
        part.unlink()
    with pytest.warns(rf.RollfcWarning, match="no record of the weights of 'Chronos'"):
        resumed = rf.backtest(air, network, out=out, **RUN)
    pd.testing.assert_frame_equal(resumed.forecasts, whole)
    with pytest.warns(rf.RollfcWarning, match="no record of the weights of 'Chronos'"):
        rf.load(out).forecast(air)
    rf.backtest(air, network, reuse=out, **RUN)
    assert "Reused 0 fits" in caplog.text


def test_a_name_on_the_hub_is_known_by_its_revision(air, tmp_path, monkeypatch):
    """The hub's cache is laid out here, and read offline."""
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    cached = tmp_path / "models--boltzmann--tuned"
    (cached / "refs").mkdir(parents=True)
    network = rf.Chronos("boltzmann/tuned")
    assert network.takes_exog
    for seed, revision in enumerate(("a" * 40, "b" * 40)):
        folder = save_network(cached / "snapshots" / revision, seed=seed)
        (cached / "refs" / "main").write_text(revision)
        bt = rf.backtest(air, network, out=tmp_path / revision, on_error="raise", **RUN)
        right = rf.backtest(air, rf.Chronos(folder), **RUN)
        pd.testing.assert_frame_equal(bt.forecasts, right.forecasts)
        manifest = json.loads((tmp_path / revision / "manifest.json").read_text())
        assert manifest["fingerprint"]["weights"] == {"Chronos": revision}


def test_weights_that_change_during_a_run_are_not_loaded(air, tmp_path):
    folder, newer = (save_network(tmp_path / str(seed), seed=seed) for seed in (5, 6))

    def retrain(history, future):
        shutil.copytree(newer, folder, dirs_exist_ok=True)
        return future.assign(mean=0.0)

    with pytest.raises(Exception, match="have changed since this run began"):
        rf.backtest(air, [rf.Global(retrain), rf.Chronos(folder)], on_error="raise", **RUN)
