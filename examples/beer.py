"""Australian beer production: look at the series, fit a model, check it, and backtest."""

import sys
from pathlib import Path

import rollfc as rf


def main(out: Path) -> None:
    """Print the fit, the accuracy and the verdict, and save the figures in the folder `out`."""
    beer = rf.read(Path(__file__).with_name("beer.csv"))
    print(beer.attrs["description"])

    # Look. The level rises and then sags, and the fourth quarter, summer, is always highest.
    rf.plot.time(beer).figure.savefig(out / "beer_time.png")
    rf.plot.seasonal(beer).figure.savefig(out / "beer_seasonal.png")
    rf.plot.subseries(beer).figure.savefig(out / "beer_subseries.png")
    rf.plot.decomposition(beer).savefig(out / "beer_decomposition.png")

    # Fit, and check whether the residuals hold any pattern.
    fit = rf.fit(beer, rf.AutoETS())
    print(fit, fit.ljung_box(), sep="\n")
    rf.plot.residuals(fit).savefig(out / "beer_residuals.png")

    # Evaluate: a year ahead, from each of 100 origins.
    models = [rf.AutoETS(), rf.AutoARIMA(), rf.SeasonalNaive()]
    bt = rf.backtest(beer, models, horizon=4, n_origins=100, quantiles=(0.025, 0.1, 0.9, 0.975))
    rf.plot.forecasts(bt, models="AutoETS").figure.savefig(out / "beer_forecasts.png")
    rf.plot.error_by_horizon(bt).figure.savefig(out / "beer_horizon.png")
    print(bt.accuracy().round(2).to_string(index=False), bt.verdict(), sep="\n")


if __name__ == "__main__":
    main(Path(*sys.argv[1:2]))
