"""The public surface is a promise."""

import inspect
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from public_names import RESULTS, WITH_PUBLIC_MEMBERS, public_objects

import rollfc as rf
from rollfc.cli.app import app

ROOT = Path(__file__).parents[2]
KEYS = "unique_id model cutoff ds h"
FORECAST_COLUMNS = f"{KEYS} y mean median q0.1 q0.9 abs_scale sq_scale"
PROMISED_ATTRIBUTES = {
    "backtest": "models settings versions description",
    "fit": "y ds period spec params message loglik aicc dof fitted residuals innovations",
    "murphy": "names n functional level lags",
    "dominance": "dominates strict statistic",
}
PROMISED_COLUMNS = {
    "forecasts": FORECAST_COLUMNS,
    "totals": FORECAST_COLUMNS,
    "fits": "unique_id model cutoff n_obs spec loglik aicc status message",
    "accuracy": "model n ME RMSE MAE MPE MAPE MASE RMSSE ACF1 MSE sMAPE WAPE WIS CRPS coverage_80",
    "score": (
        f"{KEYS} squared_error absolute_error scaled_error squared_scaled_error "
        "absolute_percentage_error wis dispersion overprediction underprediction "
        "interval_score_80 coverage_80 pinball_0.1 crps scaled_wis scaled_crps"
    ),
    "forecast of a fit": "h mean median q0.9",
    "difference": "theta difference se lower upper",
    "winners": "lower upper forecaster",
    "ratios": "model compare_against n mean_scores_ratio pval adj_pval",
    "skill": (
        "model relative_skill scaled_relative_skill win_rate "
        "relative_skill_lower scaled_relative_skill_upper"
    ),
    "confidence set": "model mean_score pvalue included",
    "comparison": "model score ratio lower upper series_won mean_rank n n_missing",
    "components": "ds y trend season remainder",
}


def signature(function):
    """Return the signature as text, without annotations and without `self`."""
    parameters = inspect.signature(function).parameters.values()
    plain = [
        parameter.replace(annotation=parameter.empty)
        for parameter in parameters
        if parameter.name != "self"
    ]
    return str(inspect.Signature(plain))


def surface():
    """Yield the lines of public_api.txt: names, signatures, members and the commands' flags."""
    for name, value in public_objects():
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        yield name if is_error or name in RESULTS else name + signature(value)
        if name in WITH_PUBLIC_MEMBERS:
            members = {**getattr(value, "__dataclass_fields__", {}), **vars(value)}
            for member, found in members.items():
                if not member.startswith("_"):
                    yield f"{name}.{member}" + (
                        signature(found) if inspect.isfunction(found) else ""
                    )
    for name, command in typer.main.get_command(app).commands.items():
        flags = sorted(
            flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")
        )
        yield from (f"rollfc {name} {flag}" for flag in flags)


def test_the_surface_is_pinned():
    assert sorted(surface()) == (ROOT / "tests" / "public_api.txt").read_text().splitlines()


@pytest.fixture(scope="module")
def results():
    y = rf.simulate_hyndman(60)
    bt = rf.backtest(y, [rf.Naive(), rf.Mean()], quantiles=(0.1, 0.9), samples=2)
    fit = rf.fit(y, rf.Naive())
    murphy = bt.murphy()
    tournament = bt.pairwise(n_bootstrap=9)
    scores = bt.score()
    return {
        "backtest": bt,
        "fit": fit,
        "murphy": murphy,
        "dominance": murphy.dominance("Naive", "Mean"),
        "forecasts": bt.forecasts,
        "totals": bt.totals(),
        "fits": bt.fits,
        "accuracy": bt.accuracy(),
        "score": scores,
        "forecast of a fit": fit.forecast(1, 0.9),
        "difference": murphy.difference("Naive", "Mean"),
        "winners": murphy.winners(),
        "ratios": tournament.ratios,
        "skill": tournament.skill,
        "confidence set": rf.model_confidence_set(scores).table,
        "comparison": bt.compare().table,
        "components": rf.stl(y, 4).components,
    }


@pytest.mark.parametrize("result", PROMISED_ATTRIBUTES)
def test_a_result_keeps_its_attributes(results, result):
    assert set(PROMISED_ATTRIBUTES[result].split()) <= set(dir(results[result]))


@pytest.mark.parametrize("table", PROMISED_COLUMNS)
def test_a_table_keeps_its_columns(results, table):
    assert set(PROMISED_COLUMNS[table].split()) <= set(results[table].columns)


def test_every_name_has_a_docstring():
    for name, value in public_objects():
        assert value.__doc__, name


def test_every_name_is_in_the_manual():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name, _ in public_objects():
        assert (f"`{name[5:]}`" if name.startswith("plot.") else f"`rf.{name}") in page, name


def test_no_public_argument_is_any():
    for name, value in public_objects():
        members = vars(value).items() if inspect.isclass(value) else ()
        functions = [own for key, own in members if inspect.isfunction(own) and key[0] != "_"]
        if name not in RESULTS and not (members and issubclass(value, Exception)):
            functions.append(value)
        for function in functions:
            for parameter in inspect.signature(function).parameters.values():
                assert str(parameter.annotation) not in ("Any", "typing.Any"), (name, parameter)


def test_heavy_libraries_wait_until_they_are_needed():
    code = """
import sys, rollfc as rf
assert not {"numba", "pandas"} & set(sys.modules)
rf.backtest(range(30), rf.Naive()).accuracy()
assert not {"statsmodels", "matplotlib"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
