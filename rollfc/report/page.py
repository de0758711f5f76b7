"""What the report says, and in which order."""

import math
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from rollfc.common.checks import check_report_path
from rollfc.common.errors import InputError, RollfcWarning
from rollfc.common.whole_files import replacing
from rollfc.report import figures
from rollfc.scoring.accuracy import summarise_quietly
from rollfc.store.troubles import doubts
from rollfc.view.run import RunView

MOST_ROWS = 10


class Judging(NamedTuple):
    metric: str
    weights: Any
    fill: str | None


def _number(value: Any) -> str:
    if isinstance(value, float):
        if math.isnan(value):
            return "\N{EN DASH}"
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:#.4g}".rstrip(".")
    return f"{value:,}" if isinstance(value, int) else str(value)


def _worst_series(bt: RunView, model: str) -> pd.DataFrame:
    candidates = []
    for chunk in bt.chunks(samples=False):
        table = summarise_quietly(
            [chunk._replace(frame=chunk.frame[chunk.frame["model"] == model])], ["unique_id"]
        )
        candidates.append(table.sort_values(["MASE", "RMSE"], ascending=False).head(MOST_ROWS))
    worst = pd.concat(candidates).sort_values(["MASE", "RMSE"], ascending=False).head(MOST_ROWS)
    return (
        worst[["unique_id", "MASE", "RMSE", "ME", "sMAPE"]]
        .astype({"unique_id": str})
        .rename(columns={"unique_id": "series"})
    )


def _troubles(bt: RunView) -> tuple[Counter[str], pd.DataFrame]:
    """The fits by status, and the commonest reasons of those that were not ok."""
    statuses, pieces = Counter[str](), []
    keys = ["model", "status", "message"]
    for fits in bt.store.fits(keys):
        statuses.update({str(own): n for own, n in fits["status"].value_counts().items()})
        troubled = fits[fits["status"] != "ok"].astype(str)
        pieces.append(
            troubled.groupby(keys).agg(fits=("unique_id", "size"), example=("unique_id", "first"))
        )
    reasons = pd.concat(pieces).groupby(keys).agg({"fits": "sum", "example": "first"})
    return statuses, reasons.sort_values("fits", ascending=False).reset_index()


def _judged(bt: RunView) -> dict[str, Any]:
    """The verdict and the tournament on its metric, as far as they can be had."""
    found: dict[str, Any] = dict.fromkeys(("comparison", "ratios", "tournament", "heat_map"))
    try:
        comparison = bt.compare()
    except InputError as error:
        reason = f"The models cannot be ranked. {error}"
        return found | {"verdict": reason, "no_tournament": reason}
    found |= {"verdict": str(comparison), "no_tournament": str(comparison)}
    if len(bt.models) < 2:
        return found
    found |= {"comparison": comparison, "ratios": figures.ratios(comparison)}
    # Enough permutations that Holm's adjustment leaves room for small p-values.
    permutations = min(500 * len(bt.models) * (len(bt.models) - 1), 20_000) - 1
    try:
        tournament = bt.pairwise(comparison.metric, None, "mean", n_permutations=permutations)
    except InputError as error:
        return found | {"no_tournament": f"The models cannot be ranked by their ratios. {error}"}
    return found | {"tournament": tournament, "heat_map": figures.heat_map(bt, tournament)}


def _contents(bt: RunView) -> dict[str, Any]:
    accuracy, judged = bt.accuracy(), _judged(bt)
    comparison = judged["comparison"]
    ranking = (comparison.table if comparison else accuracy.sort_values("RMSE"))["model"].tolist()
    statuses, reasons = _troubles(bt)
    return judged | {
        "accuracy": accuracy.loc[:, :"WAPE"],
        "further": accuracy.drop(columns=accuracy.loc[:, "n":"WAPE"].columns),
        "murphy": figures.murphy_diagrams(bt, ranking),
        "by_horizon": figures.by_horizon(bt),
        "leader": ranking[0],
        "worst": _worst_series(bt, ranking[0]),
        "statuses": +statuses,
        "reasons": reasons.head(MOST_ROWS),
        "more_reasons": max(len(reasons) - MOST_ROWS, 0),
    }


def write_report(bt: RunView, path: Path, title: str, judging: Judging) -> Path:
    check_report_path(path)
    # The reader of the page will not see the terminal, so the caveats go on the page.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RollfcWarning)
        contents = _contents(bt)
    caveats = dict.fromkeys(
        [*doubts(bt.store), *(str(own.message) for own in caught if own.category is RollfcWarning)]
    )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rollfc", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["number"] = _number
    page = environment.get_template("template.html").render(
        title=title, bt=bt, manifest=bt.store.whole_manifest(), caveats=caveats, **contents
    )
    with replacing(path) as file:
        file.write(page.encode())
    return path
