"""The groups of flags that `backtest` and `forecast` share, and the arguments that they give."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import rollfc as rf
from rollfc.cli import flags, model_names
from rollfc.cli.flags import items
from rollfc.cli.verdict_options import static_for_groups, verdict_options_of

if TYPE_CHECKING:
    from rollfc.comparison.verdict.rules import VerdictOptions


def _policy_or_model(text: str) -> str | rf.Model:
    """Interpret --on-error: return "record", "raise", or the fallback model that it spells."""
    return text if text in ("record", "raise") else model_names.parse_model(text)


def _quantile_levels(text: str | None) -> list[float]:
    try:
        return [float(level) for level in items(text)]
    except ValueError:
        raise rf.InputError(f"--quantiles takes numbers such as 0.1,0.9, not {text!r}.") from None


@dataclass(frozen=True)
class FitFlags(flags.FlagGroup):
    """The flags for what is fitted at each origin, and where the fits run. None means not given."""

    models: flags.Models = None
    horizon: flags.Horizon = None
    period: flags.Period = None
    quantiles: flags.Quantiles = None
    engine: flags.RunEngine = None
    gap: flags.Gap = None
    window: flags.WindowFlag = None
    exog: flags.Exog = None
    past_exog: flags.PastExog = None
    static: flags.Static = None
    n_jobs: flags.Jobs = -1
    scheduler: flags.Scheduler = None
    on_error: flags.OnError = None
    timeout: flags.Timeout = None
    seed: flags.RunSeed = None
    progress: flags.Progress = None
    samples: flags.Samples = None

    def named_models(self) -> dict[str, rf.Model]:
        """Return the models of --models by name, or the usual ones."""
        return model_names.parse_models(flags.USUAL_MODELS if self.models is None else self.models)

    def given(self) -> dict[str, Any]:
        """Return the flags that are not None, as arguments of `rf.backtest` or `rf.forecast`.

        --models and --scheduler are left out: `named_models` and `on_cluster` take care of those.
        """
        parsers: dict[str, Callable[[Any], object]] = {
            "quantiles": _quantile_levels,
            "engine": str,
            "on_error": _policy_or_model,
            "exog": items,
            "past_exog": items,
            "static": items,
        }
        return {
            name: parsers[name](value) if name in parsers else value
            for name, value in vars(self).items()
            if value is not None and name not in ("models", "scheduler")
        }

    def arguments(self, groups: str | None) -> dict[str, Any]:
        """Return the arguments of a new run: the given flags, the models and a default horizon.

        `groups` is the text of --groups. If it names a static column, that is read too.
        """
        arguments = {"models": self.named_models(), "horizon": 1} | self.given()
        static = [*items(self.static), *static_for_groups(groups)]
        return arguments | {"static": list(dict.fromkeys(static))}


@dataclass(frozen=True)
class OriginFlags(flags.FlagGroup):
    """The flags for where a backtest's origins lie, and at which of them it estimates."""

    initial: flags.Initial = None
    n_origins: flags.NOrigins = None
    step: flags.Step = 1
    cutoffs: flags.Cutoffs = None
    refit: flags.Refit = "1"

    def arguments(self) -> dict[str, Any]:
        """Return the arguments that only `rf.backtest` takes."""
        if not self.refit.isdecimal() and self.refit.lower() not in ("false", "no", "never"):
            raise rf.InputError(f"--refit takes a whole number or false, not {self.refit!r}.")
        return {
            "initial": self.initial,
            "n_origins": self.n_origins,
            "step": self.step,
            "cutoffs": None if self.cutoffs is None else items(self.cutoffs),
            "refit": int(self.refit) if self.refit.isdecimal() else False,
        }


@dataclass(frozen=True)
class VerdictFlags(flags.FlagGroup):
    """The flags for how the models are judged."""

    metric: flags.Metric = "auto"
    weights: flags.WeightsFile = None
    fill: flags.Fill = None
    groups: flags.GroupsFlag = None

    def verdict_options(
        self, models: Collection[str], reading: flags.ReadingFlags
    ) -> VerdictOptions:
        """Return the verdict's options. This reads the files that --weights and --groups name."""
        fill = model_names.name_among(self.fill, models)
        return verdict_options_of(self.metric, self.weights, fill, self.groups, reading)
