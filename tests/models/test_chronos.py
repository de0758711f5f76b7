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


@pytest.fixture(scope="module")
def bolt():
    return chronos.BaseChronosPipeline.from_pretrained(TINY)


@pytest.fixture
def bolt_run(bolt, panel, tmp_path, monkeypatch):
    """A run of Bolt alone and in an ensemble, two series to a call, and the names it loaded."""
    loads = []
    bolt.inner_model.save_pretrained(tmp_path)
    load = chronos.BaseChronosPipeline.from_pretrained

    def counted_load(name):
        loads.append(name)
        return load(name)

    monkeypatch.setattr(chronos.BaseChronosPipeline, "from_pretrained", counted_load)
    monkeypatch.setattr("rollfc.models.across.chronos.SERIES_IN_A_CALL", 2)
    network = rf.Chronos(tmp_path)
    models = [network, rf.Ensemble([network, rf.Naive()])]
    bt = rf.backtest(
        panel, models, 3, cutoffs=["2013-01", "2013-06"], quantiles=(0.1, 0.75), samples=9
    )
    return bt, loads


def test_bolt_gives_its_pipelines_quantiles(bolt, bolt_run, panel):
    bt, _ = bolt_run
    for (name, cutoff), rows in bt.forecasts.query("model == 'Chronos'").groupby(
        ["unique_id", "cutoff"], observed=True
    ):
        past = torch.tensor(
            panel["y"][(panel["unique_id"] == name) & (panel["ds"] <= cutoff)].to_numpy()
        )
        quantiles, _ = bolt.predict_quantiles([past], 3, [0.5, 0.1, 0.75])
        np.testing.assert_allclose(rows[["mean", "q0.1", "q0.75"]], quantiles[0], rtol=1e-5)
    assert bt.forecasts["mean"].notna().all()


def test_a_network_is_loaded_once_in_a_run(bolt_run):
    _, loads = bolt_run
    assert len(loads) == 1


def test_a_saved_bolt_is_known_to_take_no_regressors(bolt, tmp_path):
    bolt.inner_model.save_pretrained(tmp_path)
    network = rf.Chronos(tmp_path)
    assert not network.takes_exog


def test_a_quantile_beyond_the_networks_is_warned_of(air):
    with pytest.warns(rf.RollfcWarning, match="outermost quantile"):
        rf.forecast(air, rf.Chronos(TINY), 2, 0.99)


def test_regressors_for_bolt_alone_are_refused(air):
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


@pytest.fixture
def chronos_3_run(panel, tmp_path):
    network = rf.Chronos(save_network(tmp_path, 3))
    return rf.backtest(panel, network, 3, cutoffs="2013-06", quantiles=(0.1, 0.9), samples=50)


def test_chronos_3_forecasts_each_series_by_itself(chronos_3_run, panel, tmp_path):
    pipeline = chronos.BaseChronosPipeline.from_pretrained(str(tmp_path))
    for name, rows in chronos_3_run.forecasts.groupby("unique_id", observed=True):
        past = panel["y"][(panel["unique_id"] == name) & (panel["ds"] <= "2013-06")].to_numpy()
        quantiles, _ = pipeline.predict_quantiles([past], 3, [0.5, 0.1, 0.9])
        np.testing.assert_allclose(rows[["mean", "q0.1", "q0.9"]], quantiles[0][0], rtol=1e-5)


def test_the_message_says_where_samples_stop(chronos_3_run):
    messages = chronos_3_run.fits["message"]
    assert messages.str.contains("samples stop at the outer quantiles 0.1 and 0.9").all()


class SavedRun:
    """A run folder of a network, which stands alone or is a member of an ensemble."""

    def __init__(self, panel, root, is_member):
        self.panel = panel[panel["ds"] < "2014"]
        self.is_member = is_member
        self.weights = save_network(root / "tuned")
        self.out = root / "run"
        self.model = self.model_from(self.weights)
        self.first = self.backtest(self.model, out=self.out)

    def model_from(self, weights):
        network = rf.Chronos(weights)
        return rf.Ensemble([network, rf.Naive()]) if self.is_member else network

    def backtest(self, model, **options):
        run = {"cutoffs": "2013-06", "quantiles": 0.9, "n_jobs": 1}
        return rf.backtest(self.panel, model, 3, **run, **options)


@pytest.fixture(params=[False, True], ids=["alone", "member"])
def saved(request, panel, tmp_path):
    return SavedRun(panel, tmp_path, is_member=request.param)


def test_another_file_beside_the_weights_leaves_the_model_the_same(saved, caplog):
    (saved.weights / "notes.txt").write_text("Notes change no forecast.")
    saved.backtest(saved.model, out=saved.out)
    saved.backtest(saved.model, reuse=saved.out)
    assert saved.is_member or "Reused 3 fits" in caplog.text
    assert saved.first.forecast(saved.panel)["mean"].notna().all()


def test_fits_of_older_weights_are_not_reused(saved, tmp_path):
    save_network(saved.weights, seed=1)
    right = saved.backtest(saved.model_from(save_network(tmp_path / "copy", seed=1)))
    new = saved.backtest(saved.model, reuse=saved.first)
    pd.testing.assert_frame_equal(new.forecasts, right.forecasts)
    assert not np.allclose(new.forecasts["mean"], saved.first.forecasts["mean"])


def test_a_run_of_older_weights_cannot_be_carried_on(saved):
    save_network(saved.weights, seed=1)
    new = saved.backtest(saved.model, reuse=saved.first)
    for refused in (
        lambda: saved.backtest(saved.model, out=saved.out),
        lambda: rf.load(saved.out).forecast(saved.panel, "all"),
        lambda: rf.forecast(saved.panel, saved.model, 3, 0.9, calibration=saved.first),
        lambda: rf.combine(saved.first, new),
    ):
        with pytest.raises(rf.InputError, match="weights"):
            refused()


@pytest.fixture
def unrecorded(air, tmp_path):
    """A network, a run folder of it that has no record of the weights, and the run's forecasts.

    The folder is then emptied of its results, so that there is something to resume.
    """
    network = rf.Chronos(save_network(tmp_path / "tuned"))
    out = tmp_path / "run"
    whole = rf.backtest(air, network, out=out, **RUN).forecasts
    manifest = json.loads((out / "manifest.json").read_text())
    del manifest["fingerprint"]["weights"]
    (out / "manifest.json").write_text(json.dumps(manifest))
    for part in [*out.glob("forecasts/*"), *out.glob("global/*")]:
        part.unlink()
    return network, out, whole


def resume_with_a_warning(air, network, out):
    with pytest.warns(rf.RollfcWarning, match="no record of the weights of 'Chronos'"):
        return rf.backtest(air, network, out=out, **RUN)


def test_a_run_without_a_record_of_its_weights_resumes(air, unrecorded):
    network, out, whole = unrecorded
    resumed = resume_with_a_warning(air, network, out)
    pd.testing.assert_frame_equal(resumed.forecasts, whole)


def test_a_run_without_a_record_of_its_weights_forecasts_with_a_warning(air, unrecorded):
    network, out, _ = unrecorded
    resume_with_a_warning(air, network, out)
    with pytest.warns(rf.RollfcWarning, match="no record of the weights of 'Chronos'"):
        rf.load(out).forecast(air)


def test_a_run_without_a_record_of_its_weights_is_not_reused(air, unrecorded, caplog):
    network, out, _ = unrecorded
    resume_with_a_warning(air, network, out)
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


def test_networks_are_named_after_their_folders(air, tmp_path):
    networks = [rf.Chronos(save_network(tmp_path / name)) for name in ("old", "new")]
    assert rf.backtest(air, networks, **RUN).models == ["Chronos(name=old)", "Chronos(name=new)"]


def test_a_folder_without_weights_cannot_be_loaded(air, tmp_path):
    (save_network(tmp_path) / "model.safetensors").unlink()
    with pytest.raises(rf.InputError, match="Cannot load the network"):
        rf.backtest(air, rf.Chronos(tmp_path), on_error="raise", **RUN)


def test_a_name_that_is_not_cached_cannot_be_loaded_offline(air, tmp_path, monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))

    def offline(name):
        raise OSError("Not in the cache.")

    monkeypatch.setattr(chronos.BaseChronosPipeline, "from_pretrained", offline)
    with pytest.raises(rf.InputError, match="'boltzmann/absent'.*hub: Not in the cache"):
        rf.backtest(air, rf.Chronos("boltzmann/absent"), on_error="raise", **RUN)


def test_a_pipeline_without_quantiles_is_refused(air, tmp_path, monkeypatch):
    """The first generation of Chronos gives only samples."""
    monkeypatch.setattr(chronos.BaseChronosPipeline, "from_pretrained", lambda name: object())
    with pytest.raises(rf.InputError, match="is not Chronos-2, Chronos-3 or Chronos-Bolt"):
        rf.backtest(air, rf.Chronos(save_network(tmp_path)), on_error="raise", **RUN)


def test_a_bolt_that_was_not_known_as_one_refuses_regressors(bolt, air, tmp_path):
    network = rf.Chronos(save_network(tmp_path))
    bolt.inner_model.save_pretrained(tmp_path)
    data = pd.DataFrame({"y": air, "x": air})
    with pytest.raises(rf.InputError, match="is a Chronos-Bolt, which takes no regressors"):
        rf.backtest(data, network, exog="x", on_error="raise", **RUN)
