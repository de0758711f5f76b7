"""The groups of flags that `backtest` and `forecast` share, and the arguments that they give."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import rollfc as rf
from rollfc.cli import flags, model_names
from rollfc.cli.flags import items
from rollfc.cli.judging import judging_of, static_for_groups

if TYPE_CHECKING:
    from rollfc.comparison.verdict.rules import Judging


def _levels(text: str | None) -> list[float]:
    try:
        return [float(level) for level in items(text)]
    except ValueError:
        raise rf.InputError(f"--quantiles takes numbers such as 0.1,0.9, not {text!r}.") from None


@dataclass(frozen=True)
class FitFlags(flags.FlagGroup):
    """What is fitted at each origin, and where the fits run."""

    models: flags.Models = None
    horizon: flags.Horizon = None
    period: flags.Period = None
    quantiles: flags.Quantiles = None
    engine: flags.EngineFlag = flags.EngineChoice.STATSMODELS
    gap: flags.Gap = 0
    window: flags.WindowFlag = None
    exog: flags.Exog = None
    past_exog: flags.PastExog = None
    static: flags.Static = None
    n_jobs: flags.Jobs = -1
    scheduler: flags.Scheduler = None
    on_error: flags.OnError = "record"
    timeout: flags.Timeout = None
    seed: flags.Seed = 0
    progress: flags.Progress = None

    def as_in(self, run: rf.Backtest) -> FitFlags:
        """Take from a finished run the models and the settings that the user did not give."""
        settings = run.settings
        stored = {name: settings[name] for name in ("horizon", "period", "window")}
        stored |= {name: ",".join(settings[name] or ()) for name in ("exog", "past_exog", "static")}
        stored["models"] = ",".join(run.models)
        unset = {name: value for name, value in stored.items() if getattr(self, name) is None}
        return replace(self, gap=self.gap or settings["gap"], **unset)

    def arguments(self, groups: str | None) -> dict[str, Any]:
        """Return the arguments that `rf.backtest` and `rf.forecast` both take.

        `groups` may name a static column, which then has to be read too.
        """
        is_policy = self.on_error in ("record", "raise")
        return {
            "models": model_names.parse_models(
                flags.USUAL_MODELS if self.models is None else self.models
            ),
            "horizon": 1 if self.horizon is None else self.horizon,
            "period": self.period,
            "quantiles": _levels(self.quantiles),
            "engine": self.engine.value,
            "gap": self.gap,
            "window": self.window,
            "exog": items(self.exog),
            "past_exog": items(self.past_exog),
            "static": list(dict.fromkeys([*items(self.static), *static_for_groups(groups)])),
            "n_jobs": self.n_jobs,
            "on_error": self.on_error if is_policy else model_names.parse_model(self.on_error),
            "timeout": self.timeout,
            "seed": self.seed,
            "progress": self.progress,
        }


@dataclass(frozen=True)
class OriginFlags(flags.FlagGroup):
    """Where a backtest's origins lie, and at which of them it estimates."""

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
    """How the models are judged."""

    metric: flags.Metric = "auto"
    weights: flags.WeightsFile = None
    fill: flags.Fill = None
    groups: flags.GroupsFlag = None

    def judging(self, models: dict[str, rf.Model], reading: flags.ReadingFlags) -> Judging:
        """Return the verdict's options. This reads the files that --weights and --groups name."""
        fill = model_names.name_among(self.fill, models)
        return judging_of(self.metric, self.weights, fill, self.groups, reading)
