"""The daily sales of three items in two stores, and five plans for them."""

from functools import cache

import numpy as np
import pandas as pd

import rollfc as rf
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.report.review.findings import Review
from rollfc.view.run import view_of

DAYS = pd.date_range("2024-01-01", periods=60)
CUTOFFS = DAYS[[44, 47, 50, 53, 57]]
SCRIPT = "</script><b>&amp;'"  # A store's name that would break a page unless it is escaped.


def sales_history():
    keys = pd.MultiIndex.from_product([["north", SCRIPT], ["jam", "oil", "tea"], DAYS])
    table = keys.to_frame(index=False, name=["store", "item", "ds"])
    means = (1 + table.index // 60) * (10 + table["ds"].dt.day_of_week)
    return table.assign(y=np.random.default_rng(1).poisson(means) * 1.0)


def plans_of(history, **options):
    known = (history[history["ds"] <= cutoff] for cutoff in CUTOFFS)
    return [rf.forecast(data, rf.Recent(rf.Mean(), 9), 8, (0.1, 0.9), **options) for data in known]


@cache
def _usual_plans(**options):
    return plans_of(sales_history(), **options)


def usual_plans(**options):
    """Return the plans for `sales_history`, as copies that a test may change."""
    return [plan.copy() for plan in _usual_plans(**options)]


def review_of(plans, history, **verdict_options):
    return Review(
        view_of(rf.combine(rf.read_table(plans, history=history))),
        VerdictOptions(**verdict_options),
    )
