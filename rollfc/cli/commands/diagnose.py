"""The command that looks at one series and checks one fit."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import rollfc as rf
from rollfc.cli import flags, model_names
from rollfc.cli.flags import EngineChoice, EngineFlag, File, Period, ReadingFlags
from rollfc.cli.output import save_figures, say
from rollfc.common.test_result import SIGNIFICANCE


def _interpretation(test: "rf.TestResult") -> str:
    """Return a sentence on what the result of a Ljung-Box test means for the model."""
    if test.pvalue < SIGNIFICANCE:
        return (
            "The residuals are autocorrelated: the model leaves some pattern unused, and its "
            "intervals may mislead."
        )
    return (
        "The residuals look like white noise: the test finds no pattern that the model leaves "
        "unused."
    )


@flags.reads(flags.SERIES_FLAGS)
def diagnose(
    file: File,
    model: Annotated[str, Option(help=f"One of: {model_names.HELP}.")] = "ets",
    series: Annotated[str | None, Option(help="The series, if the file has several.")] = None,
    period: Period = None,
    lags: Annotated[int | None, Option(help="The lags of the Ljung-Box test.")] = None,
    engine: EngineFlag = EngineChoice.STATSMODELS,
    out: Annotated[Path, Option(help="The folder for the figures.")] = Path(),
    *,
    reading: ReadingFlags,
) -> None:
    """Plot one series, fit one model, and check its residuals.

    Example: rollfc diagnose sales.csv --model arima --out figures
    """
    fit = rf.fit(
        file, model_names.parse_model(model), period, engine.value, series=series, **reading
    )
    data = {"ds": fit.ds, "y": fit.y}
    season_length = fit.period
    as_read: dict[str, Any] = {"freq": "rows"}  # The fit has put the rows on their calendar.
    drawings: dict[str, Callable[[], Any]] = {"time": lambda: rf.plot.time(data, **as_read)}
    if season_length > 1:
        drawings["seasonal"] = lambda: rf.plot.seasonal(data, season_length, **as_read)
        drawings["subseries"] = lambda: rf.plot.subseries(data, season_length, **as_read)
    try:
        say(rf.stl(data, season_length, **as_read))
        drawings["decomposition"] = lambda: rf.plot.decomposition(data, season_length, **as_read)
    except rf.InputError as error:
        say(f"No decomposition. {error}")
    say(fit)
    try:
        test = fit.ljung_box(lags)
        say(f"{test}\n{_interpretation(test)}")
        drawings["acf"] = lambda: rf.plot.acf(fit.y)
        drawings["residuals"] = lambda: rf.plot.residuals(fit)
    except rf.InputError as error:
        if lags is not None:
            raise
        say(f"The residuals cannot be tested. {error}")
    save_figures(out, drawings)
