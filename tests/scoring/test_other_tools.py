"""A backtest's table, written as each tool writes its own, gives the backtest's scores."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.scoring.tables import checks

pytestmark = pytest.mark.filterwarnings("ignore:MASE and RMSSE undefined")
MEASURES = ["n", "MAE", "RMSE", "WIS", "coverage_80"]


@pytest.fixture
def bt(panel):
    return rf.backtest(panel, [rf.Drift(), rf.Naive()], 3, n_origins=8, quantiles=(0.1, 0.9))


def statsforecast(f, keys=("unique_id", "ds", "cutoff", "y")):
    wide = f.pivot(index=["unique_id", "ds", "cutoff", "y"], columns="model")
    ends = {"mean": "", "q0.1": "-lo-80", "q0.9": "-hi-80"}
    columns = {m + end: wide[name, m] for name, end in ends.items() for m in ("Drift", "Naive")}
    return pd.DataFrame(columns).rename_axis(keys).reset_index()


def folds(f):
    return (
        f.groupby(["unique_id", "model"], observed=True)["cutoff"].rank(method="dense").astype(int)
    )


def named(f, names, kept):
    return f[[*kept, *names]].rename(columns=names)


def fable(f):
    table = named(
        f,
        {"unique_id": "Shop", "model": ".model", "ds": "Month", "mean": ".mean", "y": "actual"},
        [],
    )
    hilo = [f"[{low!r}, {high!r}]80" for low, high in zip(f["q0.1"], f["q0.9"], strict=True)]
    return table.assign(**{".id": folds(f), "Sales": "N(12, 3.4)", "80%": hilo})


FORMS = {
    "statsforecast": statsforecast,
    "mlforecast": lambda f: statsforecast(
        f.assign(unique_id=f["unique_id"].cat.codes + 101), ("plant", "day", "cutoff", "units")
    ),
    "prophet": lambda f: named(
        f,
        {"mean": "yhat", "q0.1": "yhat_lower", "q0.9": "yhat_upper"},
        ["unique_id", "ds", "y", "cutoff", "model"],
    ),
    "skforecast": lambda f: (
        named(
            f,
            {"unique_id": "level", "mean": "pred", "q0.1": "q_0.1", "q0.9": "q_0.9"},
            ["y", "model"],
        )
        .assign(fold=folds(f) - 1)
        .set_axis(pd.Index(f["ds"].to_numpy()))
    ),
    "sktime": lambda f: named(
        f,
        {"mean": "y_pred", "q0.1": ("v", 0.8, "lower"), "q0.9": ("v", 0.8, "upper"), "y": "y_test"},
        ["unique_id", "model", "cutoff", "ds"],
    ),
    "fable": fable,
}


@pytest.mark.filterwarnings("ignore:.*taken as 80%")
@pytest.mark.parametrize("saved", [None, "with index", "without"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_backtests_scores(bt, form, saved, tmp_path):
    table = FORMS[form](bt.forecasts)
    if saved:
        dated = form == "skforecast" and saved == "without"
        table = table.reset_index() if dated else table
        table.to_csv(tmp_path / "t.csv", index=saved == "with index")
        table = rf.read_table(tmp_path / "t.csv")
    found, expected = rf.accuracy(table, ["model", "h"]), bt.accuracy(["model", "h"])
    assert found["model"].tolist() == expected["model"].tolist()
    np.testing.assert_allclose(found[["h", *MEASURES]], expected[["h", *MEASURES]])
    assert rf.compare(table).p_time == pytest.approx(bt.compare("wis").p_time)


@pytest.mark.parametrize("index", [None, "date"])
def test_a_header_of_several_rows(bt, tmp_path, index):
    f = bt.forecasts.query("unique_id == 'a' and model == 'Naive' and h == 1")
    columns = {
        ("y", 0.8, "lower"): f["q0.1"],
        ("y", 0.8, "upper"): f["q0.9"],
        ("actual", "", ""): f["y"],
    }
    table = pd.DataFrame(columns).set_axis(pd.Index(f["ds"].to_numpy(), name=index))
    table.to_csv(tmp_path / "t.csv")
    for given in (table, rf.read_table(tmp_path / "t.csv")):
        with pytest.warns(rf.RollfcWarning, match="Only WIS and coverage"):
            found = rf.accuracy(given).iloc[0]
        assert (found["n"], found["coverage_80"]) == (
            8,
            f["y"].between(f["q0.1"], f["q0.9"]).mean(),
        )
        assert np.isnan(found["MAE"])


def test_options_name_what_is_not_clear(bt):
    table = named(
        bt.forecasts,
        {
            "y": "sold",
            "model": "method",
            "cutoff": "made",
            "mean": "pred",
            "q0.1": "lower_bound",
            "q0.9": "upper_bound",
        },
        ["unique_id", "ds"],
    )
    with (
        pytest.warns(rf.RollfcWarning, match="level="),
        pytest.raises(rf.InputError, match="target_col"),
    ):
        rf.accuracy(table)
    read = rf.read_table(table, "sold", cutoff_col="made", model_col="method", level=80)
    assert "outcomes in 'sold'" in read.attrs["description"]
    np.testing.assert_allclose(rf.accuracy(read)[MEASURES], bt.accuracy()[MEASURES])


def test_numbers_that_identify_are_no_models():
    y = np.arange(500.0, 520)
    table = pd.DataFrame(
        {
            "Unnamed: 0": range(20),
            "depot": 7,
            "ds": range(20),
            "y": y,
            "A": y + 1,
            "Zero": 0,
            "store_no": 3,
        }
    )
    assert rf.accuracy(table)["model"].tolist() == ["A", "Zero"]
    with pytest.warns(rf.RollfcWarning, match="'batch' are taken as labels"):
        assert len(rf.accuracy(table.assign(batch=12))) == 2
    assert rf.accuracy(rf.read_table(table, models="A"))["model"].tolist() == ["A"]


@pytest.mark.parametrize("freq", ["h", "D", "B", "W-WED", "MS", "ME", "QS", "YS", None])
@pytest.mark.parametrize("steps", [(1, 2, 4), (3,)])
def test_steps_come_from_the_calendar(freq, steps):
    times = pd.date_range("2020-01-01", periods=40, freq=freq) if freq else range(0, 400, 10)
    rows = [(times[c], times[c + h], 9.0, 9.0 + h) for c in range(30) for h in steps if c + h != 7]
    found = rf.accuracy(pd.DataFrame(rows, columns=["cutoff", "ds", "y", "A"]), "h")
    assert found["h"].tolist() == found["MAE"].tolist() == list(steps)


@pytest.mark.parametrize("hashed_from", [0, 10**9])
@pytest.mark.parametrize("verb", [rf.accuracy, rf.score, rf.compare])
def test_the_check_names_the_model_the_series_and_the_row(bt, verb, hashed_from, monkeypatch):
    monkeypatch.setattr(checks, "HASHED_FROM", hashed_from)
    table = bt.forecasts.astype({"unique_id": str})
    verb(table)
    with pytest.raises(rf.InputError, match="rows 80 and 144: model='Naive', unique_id='b'"):
        verb(pd.concat([table, table.iloc[[80]]], ignore_index=True))
    table.loc[80, "y"] += 0.01
    with pytest.raises(rf.InputError, match="different outcomes.*'b'.*'Naive' in row 80"):
        verb(table)


def test_a_table_without_keys_still_gets_its_accuracy():
    table = pd.DataFrame({"unique_id": "a", "y": [1.0, 2, 2, 4], "mean": 2.0})
    for given in (table, table[["y", "mean"]]):
        assert rf.accuracy(given)["MAE"].item() == 0.75


def test_wis_is_on_the_shared_levels_or_refused():
    y = np.random.default_rng(0).normal(size=30)
    keys = {"ds": range(30), "y": y}
    first = pd.DataFrame({"model": "A", **keys, "q0.1": -1.0, "q0.30000000000000004": -0.5})
    second = pd.DataFrame({"model": "B", **keys, "q0.3": -0.4, "q0.9": 1.0})
    with pytest.warns(rf.RollfcWarning, match=r"levels that they share: \[0.3\]"):
        scores = rf.score(pd.concat([first, second]))
    np.testing.assert_allclose(scores["wis"][:30], 2 * rf.pinball(y, -0.5, 0.3))
    assert "levels that they share" in str(rf.compare(pd.concat([first, second])))
    with pytest.raises(rf.InputError, match="share no level"):
        rf.compare(pd.concat([first, second.drop(columns="q0.3")]), "wis")


def test_crossed_quantiles_are_scored_as_given():
    table = pd.DataFrame({"ds": [1, 2], "y": 5.0, "mean": 5.0, "q0.1": [4.0, 6], "q0.9": [6.0, 4]})
    with pytest.warns(rf.RollfcWarning, match="Crossed quantiles .* 1 forecast, first in row 1"):
        scores = rf.score(table)
    assert scores["coverage_80"].tolist() == [1, 0]
    assert scores["interval_score_80"].tolist() == pytest.approx([2, -2 + 10 * 2])


def test_a_hub_keeps_a_file_for_each_model_and_the_outcomes_apart(bt, panel, cli, tmp_path):
    hub = bt.forecasts.rename(
        columns={
            "unique_id": "location",
            "cutoff": "reference_date",
            "ds": "target_end_date",
            "median": "q0.5",
        }
    )
    hub = hub.melt(
        ["model", "location", "reference_date", "target_end_date"],
        ["q0.1", "q0.5", "q0.9"],
        "output_type_id",
    )
    hub = hub.assign(output_type="quantile", output_type_id=hub["output_type_id"].str[1:])
    for model, rows in hub.groupby("model", observed=True):
        rows.drop(columns="model").to_csv(tmp_path / f"2024-01-01-{model}.csv", index=False)
    files, truth = sorted(tmp_path.iterdir()), tmp_path / "truth.csv"
    panel.set_axis(["location", "date", "observation"], axis=1).to_csv(truth, index=False)
    result = cli("compare", *files, "--history", truth, "--report", tmp_path / "r.html")
    assert bt.verdict() in result.stdout
    assert "scaled WIS" in (tmp_path / "r.html").read_text("utf-8")


def test_the_history_gives_the_backtests_scales_and_checks_the_outcomes(bt, panel):
    table = statsforecast(bt.forecasts)
    read = rf.read_table(table.drop(columns="y"), history=panel)
    np.testing.assert_allclose(
        rf.accuracy(read)[["MASE", "RMSSE"]], bt.accuracy()[["MASE", "RMSSE"]]
    )
    with pytest.raises(rf.InputError, match="in the history"):
        rf.read_table(table.assign(y=np.log(table["y"])), history=panel)


QUANTILE_HEADINGS = {
    "Chronos": ("predictions", "0.1", "0.5", "0.9"),
    "Amazon Forecast": ("mean", "p10", "p50", "p90"),
    "darts": ("beer", "beer_q0.10", "beer_q0.50", "beer_q0.90"),
    "darts' quantiles_df": ("beer", "beer_0.1", "beer_0.5", "beer_0.9"),
    "R's forecast": ("Point Forecast", "Lo 80", "median", "Hi 80"),
    "percentages": ("mean", "10%", "50%", "90%"),
    "by hand": ("ets", "ets_lower_80", "ets_Q50", "ets_upper_80"),
}


@pytest.mark.parametrize("tool", [*QUANTILE_HEADINGS, "BigQuery ML"])
def test_quantiles_are_never_ranked_as_models(panel, tool, tmp_path):
    bt = rf.backtest(panel, rf.Drift(), 6, n_origins=1, quantiles=(0.1, 0.9))
    keys = {"unique_id": "item_id", "ds": "timestamp"}
    if tool == "BigQuery ML":
        bounds = {
            "q0.1": "prediction_interval_lower_bound",
            "q0.9": "prediction_interval_upper_bound",
        }
        table = named(
            bt.forecasts, keys | {"ds": "forecast_timestamp", "mean": "forecast_value"} | bounds, []
        )
        table = table.assign(
            standard_error=2.5, confidence_level=0.8, confidence_interval_lower_bound=99.5
        )
    else:
        values = dict(zip(("mean", "q0.1", "median", "q0.9"), QUANTILE_HEADINGS[tool], strict=True))
        table = named(bt.forecasts, keys | values, [])
    if tool == "Chronos":
        table.insert(2, "target_name", "target")
    table.to_csv(tmp_path / "t.csv", index=False)
    history = panel.set_axis(["item_id", "timestamp", "demand"], axis=1)
    found = rf.accuracy(rf.read_table(tmp_path / "t.csv", history=history))
    measures = ["n", "MASE", "coverage_80"]
    np.testing.assert_allclose(found[measures], bt.accuracy()[measures])


def test_models_with_numbers_in_their_names_stay_models():
    y = np.random.default_rng(0).normal(size=(3, 20))
    table = pd.DataFrame({"ds": range(20), "y": y[0], "SES_0.1": y[1], "SES_0.5": y[2]})
    assert rf.accuracy(table)["model"].tolist() == ["SES_0.1", "SES_0.5"]


def test_the_samples_and_components_of_darts(panel):
    wide = panel.pivot(index="ds", columns="unique_id", values="y").dropna()
    draws = np.random.default_rng(0).normal(size=(3, 5, 4))
    samples = {
        f"{name}_s{j}": wide[name][-4:] + draws[i, j]
        for i, name in enumerate("abc")
        for j in range(5)
    }
    for table, errors in ((pd.DataFrame(samples), draws.mean(axis=1)), (wide[-4:] + 2, 2)):
        found = rf.accuracy(rf.read_table(table, history=wide)).iloc[0]
        assert (found["n"], found["MAE"]) == (12, pytest.approx(np.abs(errors).mean()))


@pytest.mark.parametrize("with_history", [False, True])
def test_a_file_for_each_model(panel, cli, tmp_path, with_history):
    series = panel[panel["unique_id"] == "a"].drop(columns="unique_id")
    series.set_axis(["ds", "beer"], axis=1).to_csv(history := tmp_path / "history.csv", index=False)
    for name, error in (("close", 0.5), ("far", 9.5)):
        table = series[-12:].assign(beer=series["y"] + error)
        table.drop(columns=["y"] * with_history).to_csv(tmp_path / f"{name}.csv", index=False)
    flags = ("--history", history) * with_history
    assert (
        "close is ahead"
        in cli("compare", tmp_path / "close.csv", tmp_path / "far.csv", *flags).stdout
    )
    cli(
        "report", tmp_path / "close.csv", tmp_path / "far.csv", *flags, "--out", tmp_path / "r.html"
    )


def test_a_column_under_which_the_outcomes_repeat_names_the_models(bt, panel):
    table, expected = bt.forecasts.astype({"model": str}), bt.accuracy()[["n", "MAE"]]
    for given in (
        table.rename(columns={"model": "algorithm"}),
        rf.read_table(table.drop(columns="y").rename(columns={"model": "Method"}), history=panel),
    ):
        np.testing.assert_allclose(rf.accuracy(given)[["n", "MAE"]], expected)
    foreign = table.rename(columns={"model": "Verfahren"})
    with pytest.warns(rf.RollfcWarning, match="'Verfahren', so it is taken to name the models"):
        np.testing.assert_allclose(rf.accuracy(foreign)[["n", "MAE"]], expected)
    assert len(rf.accuracy(rf.read_table(foreign, model_col="Verfahren"))) == 2
    assert len(rf.accuracy(rf.read_table(foreign, id_col=["unique_id", "Verfahren"]))) == 1


def test_models_takes_the_name_that_was_printed():
    table = pd.DataFrame({"ds": [1, 2], "y": 5.0, "rival": 5.5, "0.1": 4.0, "0.5": 5.0, "0.9": 6.0})
    assert rf.accuracy(rf.read_table(table, models="forecast"))["coverage_80"].tolist() == [1]
    with pytest.raises(rf.InputError, match="models names 'ds'"):
        rf.read_table(table, models="ds")
