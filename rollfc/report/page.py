"""Write the report of a run: pick the kind of page, and add the sections that both kinds have."""

from pathlib import Path

import pandas as pd

from rollfc.common.checks import check_report_path
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.report.ahead import future_forecasts
from rollfc.report.backtest_page import backtest_page
from rollfc.report.breakdown import MOST_GROUPS
from rollfc.report.contents import collected_caveats
from rollfc.report.html import write_html
from rollfc.report.review.findings import Review, is_reviewed
from rollfc.report.review.page import review_page
from rollfc.scoring.groups import require_columns
from rollfc.scoring.totals import refuse_to_draw_totals
from rollfc.view.ranked import not_in_the_verdict
from rollfc.view.run import RunView

USUAL_TITLE = "Backtest report"
MOST_REASONS = 10  # The most rows in the table of failed fits.


def write_report(
    run: RunView,
    path: Path,
    title: str,
    verdict_options: VerdictOptions,
    forecasts: pd.DataFrame | None,
    review: Review | None = None,
) -> Path:
    """Write the report of a run as one HTML file, and return its path.

    `forecasts` are of the future, if those are to be shown. The report of a single model is its
    `review`, which the caller may have made already. A review has a title of its own, which
    replaces `USUAL_TITLE`.
    """
    check_report_path(path)
    if forecasts is not None:
        require_columns(forecasts, ["unique_id", "model", "ds", "mean"], "forecasts")
        refuse_to_draw_totals(forecasts)
    with collected_caveats() as caveats:
        if is_reviewed(run):
            page = review_page(review or Review(run, verdict_options))
        else:
            page = backtest_page(run, verdict_options)
        ahead = [] if forecasts is None else future_forecasts(run, forecasts)
    if title == USUAL_TITLE and page.title is not None:
        title = page.title
    manifest = run.store.whole_manifest()
    return write_html(
        page.template,
        path,
        title=title,
        bt=run,
        ahead=ahead,
        further_caveats=[*page.caveats, *not_in_the_verdict(caveats, page.summary)],
        most_groups=MOST_GROUPS,
        most_reasons=MOST_REASONS,
        manifest=manifest,
        settings=manifest.shown_settings | manifest.reading.given(),
        models={name: model.words for name, model in manifest.models.items()},
        **page.contents,
    )
