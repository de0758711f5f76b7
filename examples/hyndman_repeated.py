"""Hyndman's experiment on 200 draws: the mean Murphy curves, and how often each model dominates."""

import sys
from pathlib import Path

import rollfc as rf


def main(out: Path, n_draws: int = 200) -> None:
    """Print the verdict and the counts of dominance, and save two figures in the folder `out`."""
    draws = {f"draw {seed}": rf.simulate_hyndman(seed=seed) for seed in range(n_draws)}
    bt = rf.backtest(draws, [rf.AutoETS(), rf.AutoARIMA()], initial=30, engine="numba")
    print(bt.compare("MSE"))

    # All draws have the same number of forecasts, so their pooled curves are the mean curves.
    mean_curves = bt.murphy()
    mean_curves.plot().figure.savefig(out / "mean_curves.pdf")
    mean_curves.plot_difference("AutoETS", "AutoARIMA").figure.savefig(out / "mean_difference.pdf")

    diagrams = [bt.murphy(series=name) for name in draws]
    for model, rival in (("AutoARIMA", "AutoETS"), ("AutoETS", "AutoARIMA")):
        count = sum(diagram.dominance(model, rival).dominates for diagram in diagrams)
        print(f"{model} dominates {rival} in {count} of {n_draws} draws.")


if __name__ == "__main__":
    main(Path(*sys.argv[1:2]))
