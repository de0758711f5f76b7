"""A backtest's table, written as each tool writes its own, gives the backtest's scores."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.scoring.tables import checks
from rollfc.scoring.tables.times import cutoffs_by_steps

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
    """Return the `kept` columns, and those of `names` under their new names."""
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
    found = rf.accuracy(table, ["model", "h"])
    expected = bt.accuracy(["model", "h"])
    assert found["model"].tolist() == expected["model"].tolist()
    np.testing.assert_allclose(found[["h", *MEASURES]], expected[["h", *MEASURES]])
    assert rf.compare(table).p_time == pytest.approx(bt.compare("wis").p_time)


@pytest.mark.parametrize("index", [None, "date"])
def test_a_header_of_several_rows_gives_the_interval(bt, tmp_path, index):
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


@pytest.fixture
def unclear(bt):
    """A table whose headings tell neither the outcomes nor the level of the interval."""
    names = {
        "y": "sold",
        "model": "method",
        "cutoff": "made",
        "mean": "pred",
        "q0.1": "lower_bound",
        "q0.9": "upper_bound",
    }
    return named(bt.forecasts, names, ["unique_id", "ds"])


def test_unclear_headings_get_messages_that_name_the_options(unclear):
    with (
        pytest.warns(rf.RollfcWarning, match="level="),
        pytest.raises(rf.InputError, match="target_col"),
    ):
        rf.accuracy(unclear)


def test_options_name_what_is_not_clear(bt, unclear):
    read = rf.read_table(unclear, "sold", cutoff_col="made", model_col="method", level=80)
    assert "outcomes in 'sold'" in read.attrs["description"]
    np.testing.assert_allclose(rf.accuracy(read)[MEASURES], bt.accuracy()[MEASURES])


@pytest.fixture
def numbered():
    """Two models, A and Zero, among columns of numbers that only identify."""
    y = np.arange(500.0, 520)
    keys = {"Unnamed: 0": range(20), "depot": 7, "ds": range(20)}
    return pd.DataFrame({**keys, "y": y, "A": y + 1, "Zero": 0, "store_no": 3})


def test_numbers_that_identify_are_no_models(numbered):
    assert rf.accuracy(numbered)["model"].tolist() == ["A", "Zero"]


def test_numbers_far_from_the_outcomes_are_taken_as_labels_with_a_warning(numbered):
    with pytest.warns(rf.RollfcWarning, match="'batch' are taken as labels"):
        assert len(rf.accuracy(numbered.assign(batch=12))) == 2


def test_models_names_the_columns_to_score(numbered):
    assert rf.accuracy(rf.read_table(numbered, models="A"))["model"].tolist() == ["A"]


@pytest.mark.parametrize("freq", ["h", "D", "B", "W-WED", "MS", "ME", "QS", "YS", None])
@pytest.mark.parametrize("steps", [(1, 2, 4), (3,)])
def test_steps_come_from_the_calendar(freq, steps):
    """Each error equals its step, and one date is missing throughout."""
    times = pd.date_range("2020-01-01", periods=40, freq=freq) if freq else range(0, 400, 10)
    rows = [(times[c], times[c + h], 9.0, 9.0 + h) for c in range(30) for h in steps if c + h != 7]
    found = rf.accuracy(pd.DataFrame(rows, columns=["cutoff", "ds", "y", "A"]), "h")
    assert found["h"].tolist() == found["MAE"].tolist() == list(steps)


@pytest.fixture(params=[0, 10**9], ids=["hashed", "not hashed"])
def sound(bt, request, monkeypatch):
    """A table without a fault, whose keys are checked in either of two ways."""
    monkeypatch.setattr(checks, "HASHED_FROM", request.param)
    return bt.forecasts.astype({"unique_id": str})


@pytest.mark.parametrize("verb", [rf.accuracy, rf.score, rf.compare])
def test_a_repeated_forecast_is_refused_with_its_model_series_and_rows(sound, verb):
    verb(sound)
    with pytest.raises(rf.InputError, match="rows 80 and 144: model='Naive', unique_id='b'"):
        verb(pd.concat([sound, sound.iloc[[80]]], ignore_index=True))


@pytest.mark.parametrize("verb", [rf.accuracy, rf.score, rf.compare])
def test_an_outcome_that_differs_between_models_is_refused_with_its_row(sound, verb):
    # A table that has passed the check must be checked again after a change.
    verb(sound)
    sound.loc[80, "y"] += 0.01
    with pytest.raises(rf.InputError, match="different outcomes.*'b'.*'Naive' in row 80"):
        verb(sound)


def test_a_table_without_keys_still_gets_its_accuracy():
    table = pd.DataFrame({"unique_id": "a", "y": [1.0, 2, 2, 4], "mean": 2.0})
    for given in (table, table[["y", "mean"]]):
        assert rf.accuracy(given)["MAE"].item() == 0.75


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
    files = sorted(tmp_path.iterdir())
    truth = tmp_path / "truth.csv"
    panel.set_axis(["location", "date", "observation"], axis=1).to_csv(truth, index=False)
    result = cli("compare", *files, "--history", truth, "--report", tmp_path / "r.html")
    assert bt.verdict() in result.stdout
    assert "scaled WIS" in (tmp_path / "r.html").read_text("utf-8")


def test_the_history_gives_the_backtests_scales(bt, panel):
    read = rf.read_table(statsforecast(bt.forecasts).drop(columns="y"), history=panel)
    np.testing.assert_allclose(
        rf.accuracy(read)[["MASE", "RMSSE"]], bt.accuracy()[["MASE", "RMSSE"]]
    )


def test_outcomes_that_differ_from_the_history_are_refused(bt, panel):
    table = statsforecast(bt.forecasts)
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


@pytest.fixture
def wide(panel):
    return panel.pivot(index="ds", columns="unique_id", values="y").dropna()


def test_the_numbered_columns_of_darts_are_samples_of_its_series(wide):
    draws = np.random.default_rng(0).normal(size=(3, 5, 4))
    samples = {
        f"{name}_s{j}": wide[name][-4:] + draws[i, j]
        for i, name in enumerate("abc")
        for j in range(5)
    }
    errors = draws.mean(axis=1)
    found = rf.accuracy(rf.read_table(pd.DataFrame(samples), history=wide)).iloc[0]
    assert (found["n"], found["MAE"]) == (12, pytest.approx(np.abs(errors).mean()))


def test_the_components_of_darts_are_series(wide):
    found = rf.accuracy(rf.read_table(wide[-4:] + 2, history=wide)).iloc[0]
    assert (found["n"], found["MAE"]) == (12, pytest.approx(2))


@pytest.fixture(params=["outcomes in the files", "outcomes in a history"])
def model_files(panel, tmp_path, request):
    """The arguments that give a command the files of the models `close` and `far`."""
    series = panel[panel["unique_id"] == "a"].drop(columns="unique_id")
    arguments = [tmp_path / "close.csv", tmp_path / "far.csv"]
    forecasts = series[-12:]
    if request.param == "outcomes in a history":
        series.set_axis(["ds", "beer"], axis=1).to_csv(tmp_path / "history.csv", index=False)
        arguments += ["--history", tmp_path / "history.csv"]
        forecasts = forecasts.drop(columns="y")
    for name, error in (("close", 0.5), ("far", 9.5)):
        forecasts.assign(beer=series["y"] + error).to_csv(tmp_path / f"{name}.csv", index=False)
    return arguments


def test_the_compare_command_names_each_model_after_its_file(model_files, cli):
    assert "close is ahead" in cli("compare", *model_files).stdout


def test_the_report_command_names_each_model_after_its_file(model_files, cli, tmp_path):
    cli("report", *model_files, "--out", tmp_path / "r.html")
    assert "<strong>close</strong>" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_usual_heading_for_the_models_is_known(bt, panel):
    table = bt.forecasts.astype({"model": str})
    expected = bt.accuracy()[["n", "MAE"]]
    for given in (
        table.rename(columns={"model": "algorithm"}),
        rf.read_table(table.drop(columns="y").rename(columns={"model": "Method"}), history=panel),
    ):
        np.testing.assert_allclose(rf.accuracy(given)[["n", "MAE"]], expected)


@pytest.fixture
def foreign(bt):
    return bt.forecasts.astype({"model": str}).rename(columns={"model": "Verfahren"})


def test_a_column_under_which_the_outcomes_repeat_names_the_models(bt, foreign):
    expected = bt.accuracy()[["n", "MAE"]]
    with pytest.warns(rf.RollfcWarning, match="'Verfahren', so it is taken to name the models"):
        np.testing.assert_allclose(rf.accuracy(foreign)[["n", "MAE"]], expected)


def test_options_say_whether_a_column_names_models_or_series(foreign):
    assert len(rf.accuracy(rf.read_table(foreign, model_col="Verfahren"))) == 2
    assert len(rf.accuracy(rf.read_table(foreign, id_col=["unique_id", "Verfahren"]))) == 1


@pytest.fixture
def bare_levels():
    """A rival, and a model whose headings are only levels, so that it is named `forecast`."""
    return pd.DataFrame({"ds": [1, 2], "y": 5.0, "rival": 5.5, "0.1": 4.0, "0.5": 5.0, "0.9": 6.0})


def test_models_takes_the_name_that_was_printed(bare_levels):
    assert rf.accuracy(rf.read_table(bare_levels, models="forecast"))["coverage_80"].tolist() == [1]


def test_models_cannot_name_a_key(bare_levels):
    with pytest.raises(rf.InputError, match="models names 'ds'"):
        rf.read_table(bare_levels, models="ds")


@pytest.fixture(params=["object", "string[pyarrow]"])
def one_model(bt, request, monkeypatch):
    """One model's sorted forecasts, checked as a large table is, with names in either storage."""
    monkeypatch.setattr(checks, "HASHED_FROM", 0)
    table = bt.forecasts.query("model == 'Naive'").reset_index(drop=True)
    return table.astype({"unique_id": request.param})


@pytest.mark.parametrize("order", [1, -1], ids=["sorted", "reversed"])
def test_the_quick_check_passes_one_models_forecasts(one_model, order):
    errors = one_model["y"] - one_model["mean"]
    assert rf.accuracy(one_model[::order])["MAE"].item() == pytest.approx(errors.abs().mean())


def test_the_quick_check_finds_a_repeated_row_in_a_sorted_table(one_model):
    with pytest.raises(rf.InputError, match="rows 71 and 72"):
        rf.accuracy(pd.concat([one_model, one_model.tail(1)], ignore_index=True))


@pytest.fixture
def points():
    """Outcomes, and the forecasts of two models whose errors are 1 and 2."""
    y = np.arange(10.0, 14)
    return pd.DataFrame({"ds": range(4), "y": y, "A": y + 1, "B": y + 2})


def errors_by_model(table):
    return rf.accuracy(table).set_index("model")["MAE"].to_dict()


def test_a_wide_table_needs_no_keys(points):
    assert errors_by_model(points.drop(columns="ds")) == {"A": 1, "B": 2}


def test_a_column_of_models_and_columns_for_models_give_joined_names(points):
    table = pd.concat([points.assign(model="raw"), points.assign(model="tuned")])
    assert errors_by_model(table) == {"raw/A": 1, "raw/B": 2, "tuned/A": 1, "tuned/B": 2}


def test_models_leaves_out_a_model_with_its_intervals(points):
    table = points.assign(**{"B-lo-80": 0.0, "B-hi-80": 20.0})
    read = rf.read_table(table, models="A")
    assert errors_by_model(read) == {"A": 1}
    assert "q0.9" not in read


def test_a_prediction_beside_quantiles_is_the_mean(points):
    table = points[["ds", "y"]].assign(predicted=points["A"], **{"q0.1": 0.0, "q0.9": 20.0})
    assert rf.accuracy(table)[["MAE", "coverage_80"]].iloc[0].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("labels", "cure"), [({}, " If they are models"), ({"model": "mine"}, "$")]
)
def test_a_likely_model_beside_a_mean_is_not_scored_in_silence(points, labels, cure):
    table = points.rename(columns={"A": "mean"}).assign(**labels)
    with pytest.warns(rf.RollfcWarning, match=f"The columns 'B' are not scored.{cure}"):
        assert rf.accuracy(table)["MAE"].tolist() == [1]


@pytest.fixture
def bigquery(points):
    bounds = {"prediction_interval_lower_bound": 0.5, "prediction_interval_upper_bound": 20.5}
    return points[["ds", "y"]].assign(forecast_value=points["A"], **bounds)


def test_intervals_of_several_stated_levels_are_refused(bigquery):
    with pytest.raises(rf.InputError, match="'confidence_level' has several levels"):
        rf.accuracy(bigquery.assign(confidence_level=[0.8, 0.8, 0.9, 0.9]))


def test_a_level_that_is_stated_in_words_is_asked_for(bigquery):
    with pytest.warns(rf.RollfcWarning, match="level="):
        rf.accuracy(bigquery.assign(confidence_level="high"))


def test_steps_between_times_that_are_no_dates_follow_their_order():
    times = {"cutoff": ["w1", "w1", "w2", "w2"], "ds": ["w2", "w3", "w3", "w4"]}
    found = rf.accuracy(pd.DataFrame({**times, "y": 9.0, "A": [10.0, 11, 10, 11]}), "h")
    assert found["h"].tolist() == found["MAE"].tolist() == [1, 2]


def test_folds_of_times_that_are_no_dates_get_no_cutoffs(points):
    read = rf.read_table(points.assign(ds=["w1", "w2", "w3", "w4"], fold=[0, 0, 1, 1]))
    assert "cutoff" not in read
    assert errors_by_model(read) == {"A": 1, "B": 2}


def test_cutoffs_are_found_from_the_steps_on_the_tables_own_calendar():
    weeks = pd.date_range("2024-01-08", periods=3, freq="7D")
    plan = pd.DataFrame({"unique_id": "a", "ds": weeks, "h": [1, 2, 3]})
    assert list(cutoffs_by_steps(plan, calendar=None)) == [pd.Timestamp("2024-01-01")] * 3


def test_one_date_tells_no_calendar_and_so_no_cutoff():
    plan = pd.DataFrame({"unique_id": "a", "ds": [pd.Timestamp("2024-01-08")], "h": 1})
    assert cutoffs_by_steps(plan, calendar=None) is None


def test_a_header_of_several_rows_that_pandas_has_flattened_is_refused(points):
    with pytest.raises(rf.InputError, match="'y' and 'y.1' .* Read the file with rf.read_table"):
        rf.accuracy(points.rename(columns={"A": "y.1"}))


def test_the_printed_series_of_sktime_are_refused():
    printed = str(pd.Series([1.0, 2.0]))
    with pytest.raises(rf.InputError, match="sktime's printed series"):
        rf.accuracy(pd.DataFrame({"y_test": [printed], "y_pred": [printed]}))
