"""The public surface is a promise."""

import inspect
import subprocess
import sys
from pathlib import Path

import typer

import rollfc as rf
from rollfc.cli.app import app

ROOT = Path(__file__).parents[2]
# Results are returned, not constructed.
RESULTS = {
    "Backtest",
    "Comparison",
    "ConfidenceSet",
    "Decomposition",
    "Dominance",
    "Fit",
    "Leaderboard",
    "Murphy",
    "Reliability",
    "ResultsTable",
    "TestResult",
    "Tournament",
}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    plain = [
        parameter.replace(annotation=parameter.empty)
        for parameter in parameters
        if parameter.name != "self"
    ]
    return str(inspect.Signature(plain))


def public_objects():
    for name in rf.__all__:
        if name != "plot":
            yield name, getattr(rf, name)
    for name in rf.plot.__all__:
        yield f"plot.{name}", getattr(rf.plot, name)


def surface():
    for name, value in public_objects():
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        yield name if is_error or name in RESULTS else name + signature(value)
        if name in RESULTS | {"Distribution", "Estimate", "Model", "Window"}:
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


def test_the_attributes_and_columns_of_results_are_pinned():
    y = rf.simulate_hyndman(60)
    bt = rf.backtest(y, [rf.Naive(), rf.Mean()], quantiles=(0.1, 0.9), samples=2)
    fit, murphy, tournament = rf.fit(y, rf.Naive()), bt.murphy(), bt.pairwise(n_bootstrap=9)
    keys, sides = "unique_id model cutoff ds h", "lower upper"
    promised = [
        (dir(bt), "models settings versions description"),
        (dir(fit), "y ds period spec params message loglik aicc dof fitted residuals innovations"),
        (dir(murphy), "names n functional level lags"),
        (dir(murphy.dominance("Naive", "Mean")), "dominates strict statistic"),
        (bt.forecasts, f"{keys} y mean median q0.1 q0.9 abs_scale sq_scale"),
        (bt.fits, "unique_id model cutoff n_obs spec loglik aicc status message"),
        (bt.accuracy(), "model n ME RMSE MAE MPE MAPE MASE RMSSE ACF1 MSE sMAPE WAPE"),
        (bt.accuracy(), "WIS CRPS coverage_80"),
        (bt.score(), f"{keys} squared_error absolute_error scaled_error squared_scaled_error"),
        (bt.score(), "absolute_percentage_error wis dispersion overprediction underprediction"),
        (bt.score(), "interval_score_80 coverage_80 pinball_0.1 crps"),
        (fit.forecast(1, 0.9), "h mean median q0.9"),
        (murphy.difference("Naive", "Mean"), f"theta difference se {sides}"),
        (murphy.winners(), f"{sides} forecaster"),
        (tournament.ratios, "model compare_against n mean_scores_ratio pval adj_pval"),
        (tournament.skill, "model relative_skill scaled_relative_skill win_rate"),
        (tournament.skill, "relative_skill_lower scaled_relative_skill_upper"),
        (rf.model_confidence_set(bt.score()).table, "model mean_score pvalue included"),
        (bt.compare().table, f"model score ratio {sides} series_won mean_rank n n_missing"),
        (bt.score(), "scaled_wis scaled_crps"),
        (bt.totals(), f"{keys} y mean median q0.1 q0.9 abs_scale sq_scale"),
        (rf.stl(y, 4).components, "ds y trend season remainder"),
    ]
    for found, names in promised:
        assert set(names.split()) <= set(found)


def test_every_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name, value in public_objects():
        assert value.__doc__, name
        assert (f"`{name[5:]}`" if name.startswith("plot.") else f"`rf.{name}") in page, name


def test_heavy_libraries_wait_until_they_are_needed():
    code = """
import sys, rollfc as rf
assert not {"numba", "pandas"} & set(sys.modules)
rf.backtest(range(30), rf.Naive()).accuracy()
assert not {"statsmodels", "matplotlib"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
