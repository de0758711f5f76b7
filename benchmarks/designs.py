"""Simulated backtests whose true ranking is known, for the studies in `honesty.py`.

No model is fitted: a `Design` draws the models' errors directly.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rollfc as rf
from rollfc.comparison.murphy.of_backtest import Selection, murphy_of_backtest

BURN_IN = 50  # The shocks before the first origin, in which their autocorrelation settles.


@dataclass(frozen=True)
class Design:
    """A recipe for the errors of a backtest. Each model's error h steps ahead sums h shocks.

    Every model has shocks of its own. There are `origins` origins in each series, `step` apart.

    - `common`: the share of the shocks' variance that all series share.
    - `memory`: the shocks' autocorrelation.
    - `shocks`: "normal"; "heavy", for Student's t with 3 degrees of freedom; or "sparse", for
      intermittent counts less their mean.
    - `ragged`: each series lacks a random number of its first origins, and if `dated`, is also
      moved later by a random number of origins.
    - `dated`: the times are months. Otherwise they are counts, from a random start in each series.
    - `worse`: all models but the first have errors this many times as large.
    - `alike`: so many series in a row form a group, which shares `likeness` of its variance.
    - `sizes`: the first series have errors this many times as large.
    - `blow_ups`: the probability that a forecast of the first model has a huge error.
    """

    series: int = 1
    origins: int = 50
    horizon: int = 1
    step: int = 1
    models: int = 2
    common: float = 0.0
    memory: float = 0.0
    shocks: str = "normal"
    ragged: bool = False
    dated: bool = True
    worse: float = 1.0
    alike: int = 1
    likeness: float = 1.0
    sizes: tuple[float, ...] = ()
    blow_ups: float = 0.0

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Return independent shocks of the design's kind, with mean zero."""
        if self.shocks == "sparse":
            return rng.poisson(0.2, shape) * rng.geometric(0.5, shape) - 0.4
        return rng.standard_t(3, shape) if self.shocks == "heavy" else rng.normal(size=shape)

    def _errors(self, seed: int, count: int) -> tuple[pd.DataFrame, np.ndarray]:
        """Return the keys of the forecasts, and `count` independent sets of errors [set, row]."""
        rng = np.random.default_rng(seed)

        # The shocks are [set, series, time]. There is time for twice the origins, as a ragged
        # series may be moved later.
        length = BURN_IN + 2 * self.origins * self.step + self.horizon
        own = self._draw(rng, (count, self.series, length))
        shared = self._draw(rng, (count, 1, length))
        if self.alike > 1:
            of_groups = self._draw(rng, (count, self.series // self.alike, length))
            of_groups = of_groups.repeat(self.alike, axis=1)
            own = (1 - self.likeness) ** 0.5 * own + self.likeness**0.5 * of_groups
        mixed = (1 - self.common) ** 0.5 * own + self.common**0.5 * shared
        mixed[:, : len(self.sizes)] *= np.reshape(self.sizes, (-1, 1))
        shocks = lfilter([1], [1, -self.memory], mixed)

        # These indices are [series, origin, step], with h from 0. The error at step h is the sum
        # of the shocks at the positions cutoff, ..., cutoff + h. Every design makes the same
        # random draws below, also where it does not use them.
        series, origin, h = np.indices((self.series, self.origins, self.horizon))
        delays = rng.integers(self.origins, size=self.series)
        if not (self.ragged and self.dated):
            delays[:] = 0
        cutoff = BURN_IN + (origin + delays[series]) * self.step
        errors = shocks[:, series, cutoff + h].cumsum(axis=-1)

        first_origins = rng.integers(max(self.origins - 1, 1), size=self.series)
        if not self.ragged:
            first_origins[:] = 0
        kept = origin >= first_origins[series]

        starts = rng.integers(100, size=self.series)
        if not self.dated:
            cutoff = cutoff + starts[series]
        times = {"cutoff": cutoff[kept], "ds": (cutoff + h + 1)[kept]}
        if self.dated:  # Take the counts as months since January 1970.
            times = {name: months.astype("M8[M]").astype("M8[s]") for name, months in times.items()}
        keys = {"unique_id": pd.Categorical(series[kept]), **times, "h": h[kept] + 1}
        return pd.DataFrame(keys), errors[:, kept]

    def scores(self, seed: int) -> pd.DataFrame:
        """Return a table of squared errors for the models m0, m1 and so on."""
        keys, errors = self._errors(seed, self.models)
        errors[1:] *= self.worse
        if self.blow_ups:
            # The first model is mostly better, and as good on average because it rarely explodes.
            explodes = np.random.default_rng([seed, 1]).random(len(keys)) < self.blow_ups
            errors[0] *= np.sqrt(0.5 + 0.5 * explodes / self.blow_ups)
        names = [f"m{model}" for model in range(self.models)]
        return pd.concat([keys] * self.models, ignore_index=True).assign(
            model=pd.Categorical(names).repeat(len(keys)), squared_error=errors.ravel() ** 2
        )

    def calibrated_forecasts(self, seed: int, levels: tuple[float, ...]) -> pd.DataFrame:
        """Return forecasts in which every model has the true mean and quantiles at each step."""
        keys, errors = self._errors(seed, self.models)
        y = np.random.default_rng([seed, 2]).integers(20, 40, size=self.series)
        y = y[keys["unique_id"].cat.codes] + errors[0]
        offsets = _true_quantiles(self, levels)[keys["h"] - 1]
        pieces = []
        for model, error in enumerate(errors):
            mean = y - error
            quantiles = {f"q{level}": mean + offsets[:, i] for i, level in enumerate(levels)}
            pieces.append(keys.assign(model=f"m{model}", y=y, mean=mean, **quantiles))
        return pd.concat(pieces, ignore_index=True)

    @property
    def groups(self) -> dict[int, int] | None:
        """The group of each series, or None if the series are not alike in groups."""
        return {i: i // self.alike for i in range(self.series)} if self.alike > 1 else None

    def murphy(self, seed: int) -> rf.Murphy:
        """Return the Murphy curves of two models whose true curves are the same, at one threshold.

        The outcome is the sum a + b + u of three independent terms. One model forecasts a, and the
        other b.
        """
        keys, terms = self._errors(seed, 3)
        names = ["m0", "m1"]
        y = terms.sum(axis=0)
        rows = [keys.assign(model=name, y=y, mean=terms[i]) for i, name in enumerate(names)]
        return murphy_of_backtest(
            [pd.concat(rows)],
            "mean",
            Selection(names, series=None, horizon=None, scaled=False),
            range(1, self.horizon + 1),
            self.step,
            names,
            {"functional": "mean", "level": 0.5, "thetas": [0.25]},
        )


@cache
def _true_quantiles(design: Design, levels: tuple[float, ...]) -> np.ndarray:
    """Return the quantiles of a design's errors [step, level], from 100,000 independent draws."""
    alone = replace(design, series=1, origins=1, ragged=False, alike=1)
    _, errors = alone._errors(0, 100_000)
    return np.quantile(errors, levels, axis=0, method="inverted_cdf").T


# The positional arguments of a `Design` are series, origins, horizon and step. In the labels,
# "shock" is one that all series share. The models are equally good, except in `BETTER`.
DESIGNS = {
    "1 series, 200 origins": Design(origins=200),
    "1 series, 8 origins, memory 0.8": Design(origins=8, memory=0.8),
    "1 series, 20 origins, memory 0.8": Design(origins=20, memory=0.8),
    "1 series, 100 origins, memory 0.9": Design(origins=100, memory=0.9),
    "1 series, 50 origins, horizon 6": Design(horizon=6),
    "1 series, 12 origins, horizon 12": Design(origins=12, horizon=12),
    "1 series, 60 origins, horizon 3, heavy tails": Design(1, 60, 3, shocks="heavy"),
    "1 series, 40 origins, intermittent": Design(1, 40, shocks="sparse"),
    "1 series, 60 origins, 10 models": Design(1, 60, models=10),
    "4 series, 30 origins, horizon 2": Design(4, 30, 2),
    "500 series, 1 origin, horizon 6": Design(500, 1, 6),
    "100 series, 1 origin, horizon 6, shock": Design(100, 1, 6, common=0.3),
    "200 series, 3 origins, intermittent": Design(200, 3, 3, 3, shocks="sparse"),
    "100 series, 5 origins, horizon 6, step 6, shock": Design(100, 5, 6, 6, common=0.3),
    "30 series, 12 origins, horizon 12, shock": Design(30, 12, 12, common=0.3),
    "30 series, 24 origins, horizon 4, shock, 5 models": Design(30, 24, 4, models=5, common=0.3),
    "50 series, 30 origins, shock, memory 0.7": Design(50, 30, common=0.5, memory=0.7),
    "40 series, 20 origins, heavy tails, 3 models": Design(40, 20, models=3, shocks="heavy"),
    "60 ragged series, horizon 3, shock": Design(60, 20, 3, common=0.3, ragged=True),
    "60 ragged undated series, shock": Design(60, 20, 2, common=0.3, ragged=True, dated=False),
    "40 series, 2 origins, 30 models": Design(40, 2, models=30),
    "40 series, 20 origins, 30 models": Design(40, 20, models=30),
    "5 series, one 4 times as hard": Design(5, 12, sizes=(4,)),
    "6 series, two 3 times as hard": Design(6, 12, sizes=(3, 3)),
    "100 series, 12 origins": Design(100, 12),
    "100 series, 12 origins, weak shock, memory 0.8": Design(100, 12, common=0.2, memory=0.8),
}
# Series that move together in groups.
ALIKE = {
    "10 series, 5 copies of each, 12 origins": Design(50, 12, alike=5),
    "10 groups of 5 series, correlation 0.9, 12 origins": Design(50, 12, alike=5, likeness=0.9),
    "10 groups of 10 series, correlation 0.6, 12 origins": Design(100, 12, alike=10, likeness=0.6),
    "5 groups of 20 series, correlation 0.5, 24 origins": Design(100, 24, alike=20, likeness=0.5),
}
# Many origins, whose forecasts overlap.
LONG = {f"1 series, 150 origins, horizon {h}": Design(1, 150, h) for h in (3, 6, 12, 24)}
# Large shocks that all series share.
SHOCKS = {
    "50 series, 4 origins, strong shock": Design(50, 4, common=0.7),
    "50 series, 8 origins, strong shock": Design(50, 8, common=0.7),
    "200 series, 12 origins, horizon 3, shock": Design(200, 12, 3, common=0.5),
    "20 series, 24 origins, horizon 12, shock": Design(20, 24, 12, common=0.5),
    "20 series, 60 origins, horizon 6, shock": Design(20, 60, 6, common=0.5),
}
# Designs that break the assumptions of the verdict's tests.
KNOWN_TO_FAIL = {
    "40 series, 12 origins, 1 forecast in 500 explodes": Design(40, 12, blow_ups=0.002),
    "10 groups of 5 series, correlation 0.9, 1 origin": Design(50, 1, alike=5, likeness=0.9),
    "1 series, 20 origins, memory 0.97": Design(1, 20, memory=0.97),
}
# Designs in which the first model really is better.
BETTER = {
    "errors 1.1 times as large; 100 series, 12 origins": Design(100, 12, worse=1.1),
    "errors 2 times as large; 5 series, one 4 times as hard": Design(5, 12, sizes=(4,), worse=2),
    "errors 2 times as large; 1 series, 100 origins, horizon 5": Design(1, 100, 5, worse=2),
    "errors 1.7 times as large; 60 series, 1 origin, horizon 6": Design(60, 1, 6, worse=1.7),
    "7 rivals with errors 1.9 times as large; 60 origins": Design(1, 60, models=8, worse=1.9),
}
