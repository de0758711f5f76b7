"""The command that runs Hyndman's experiment."""

from pathlib import Path
from typing import Annotated

from typer import Option

import rollfc as rf
from rollfc.cli.flags import AllMeasures, EngineChoice, EngineFlag, Jobs, Seed
from rollfc.cli.output import save_figures
from rollfc.cli.summary import summarise

FIRST_ORIGIN = 30  # The number of values that the first fit sees, of the 300 in the series.


def demo(
    out: Annotated[Path, Option(help="The folder for the two figures.")] = Path(),
    engine: EngineFlag = EngineChoice.STATSMODELS,
    n_jobs: Jobs = -1,
    seed: Seed = 0,
    all_measures: AllMeasures = False,
) -> None:
    """Run Hyndman's experiment: ETS against ARIMA at 270 origins of an ARMA(2,2) series.

    Example: rollfc demo --out figures
    """
    from rollfc.comparison.verdict.rules import VerdictOptions

    y = rf.simulate_hyndman(seed=seed)
    models = [rf.AutoETS(), rf.AutoARIMA()]
    bt = rf.backtest(y, models, initial=FIRST_ORIGIN, engine=engine.value, n_jobs=n_jobs)
    murphy = bt.murphy()
    save_figures(
        out,
        {
            "murphy": murphy.plot,
            "murphy_difference": lambda: murphy.plot_difference("AutoETS", "AutoARIMA"),
        },
    )
    summarise(bt, VerdictOptions(), every_measure=all_measures)
