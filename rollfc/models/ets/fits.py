"""From windows to estimated ETS forms, and from those to forecasts.

A *form* is a choice of error, trend and season. A *point* is an array of a model's parameters and
states, whose *slots* (positions) `rollfc.kernels.ets.recursion` names. It describes (y - offset) /
scale, and a row of `units` holds those two. `owners` gives for each window the row of the estimates
that it uses. In an update, that is the row of the earlier window that it extends.

A *false trend* is one that the level did not follow in the window (see `false_trends.py`).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.kernels.ets import recursion as ets
from rollfc.kernels.ets.forecast import filter_ets, forecast_ets, simulate_ets
from rollfc.kernels.ets.recursion import MULTIPLICATIVE, Form
from rollfc.kernels.ets.search import search_ets
from rollfc.kernels.ets.simple import LONG_WINDOW, smooth_long_windows
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.optimiser import EXACT_FIT, optimiser_vectors
from rollfc.models.criteria import CRITERIA, Criterion, aicc, gaussian_loglik
from rollfc.models.distributions import Distribution, Normal, Simulated
from rollfc.models.ets.false_trends import (
    NOT_FOLLOWED,
    errors_ahead,
    find_false_trends,
    forecast_notes,
    safe_groups,
)
from rollfc.models.ets.forms import named_parameters, spec
from rollfc.models.ets.refit import refit_with_statsmodels
from rollfc.models.family import Family, fit_all
from rollfc.models.fits import Details, Fits
from rollfc.models.groups import fit_by_group, interleaved
from rollfc.models.maximise import FITTED_BY_KERNELS, TOO_COSTLY
from rollfc.models.messages import Texts, join_messages, text_where, texts_at
from rollfc.models.sharing import import_once
from rollfc.models.windows import Windows

# statsmodels' gradient takes a pass for each parameter, and a pass moves every seasonal state.
# So a refit is left out if the values times the squared number of parameters are beyond this.
MOST_STATSMODELS_WORK = 1e9
SIMPLE_SMOOTHING = Form(ets.ADDITIVE, ets.NONE, ets.NONE, 1)


class EtsEstimates(NamedTuple):
    """The estimated ETS models of a batch. The arrays have a row for each window."""

    candidates: tuple[Form, ...]
    winners: IntArray  # The number of the candidate that won.
    points: FloatArray  # Its parameters and initial states.
    units: FloatArray  # (offset, scale)
    messages: Texts = ""
    # The windows whose level did not follow the winner's trend. None stands for no window.
    false_trends: BoolArray | None = None

    @property
    def forms(self) -> IntArray:
        """Each window's form, as a row of (error, trend, season, period)."""
        return np.array(self.candidates)[self.winners]

    def of_forms(self, measure: Callable[[Form], int]) -> IntArray:
        """Return a measure of each window's form, such as its number of parameters."""
        return np.array([measure(form) for form in self.candidates])[self.winners]


def _filter(
    windows: Windows, owners: IntArray, estimates: EtsEstimates, fitted: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """Run each window through the estimate in its row of `owners`.

    Return two arrays, for the values (y - offset) / scale:

    - `finals` has each window's point after its last value.
    - `sums` has a column for each window. Row 0 is the sum of the squared one-step errors. Under a
      multiplicative error those are relative, and row 1 is the sum of log |forecast|; else it is 0.

    If `fitted` is given, it gets the one-step forecasts of one window after another, on that scale.
    """
    slots = estimates.points.shape[1]
    finals = np.zeros((len(windows), slots))
    sums = np.empty((2, len(windows)))
    if fitted is None:
        fitted = np.empty(0)
    inputs = windows.values, windows.bounds, owners
    models = estimates.forms, estimates.points, estimates.units
    filter_ets(*inputs, *models, scratch.allocate(slots), finals, sums, fitted)
    return finals, sums


def _refit(windows: Windows, estimates: EtsEstimates) -> EtsEstimates:
    """Move the points to statsmodels' optimum in place, and return the estimates.

    A window with gaps, or with too large a model, keeps the kernels' point and gets a message.
    """
    import_once("statsmodels.tsa.exponential_smoothing.ets")
    _, (squares, _) = _filter(windows, np.arange(len(windows)), estimates)
    gaps = windows.counts < windows.lengths
    costly = windows.lengths * estimates.of_forms(ets.count_parameters) ** 2 > MOST_STATSMODELS_WORK
    # An exact fit has an unbounded likelihood, with nothing left to maximise.
    inexact = squares > EXACT_FIT * windows.counts
    for row in np.flatnonzero(inexact & ~gaps & ~costly).tolist():
        form = estimates.candidates[estimates.winners[row]]
        offset, scale = estimates.units[row]
        z = (windows.values[slice(*windows.bounds[row])] - offset) / scale
        point = estimates.points[row, : ets.SEASONS + form.period]
        point[:] = refit_with_statsmodels(z, form, point)
    no_gaps = text_where(gaps, f"{FITTED_BY_KERNELS}: statsmodels' ETS takes no missing values")
    too_costly = text_where(costly & ~gaps, TOO_COSTLY)
    return estimates._replace(messages=join_messages(estimates.messages, no_gaps, too_costly))


def _search(windows: Windows, candidates: tuple[Form, ...], ic: Criterion) -> EtsEstimates:
    """Return the estimate of the candidate with the lowest criterion in each window."""
    count = len(windows)
    slots = ets.SEASONS + max(form.period for form in candidates)
    winners = np.zeros(count, dtype=np.int64)
    points = np.zeros((count, slots))
    units = np.empty((count, 2))
    forms = np.array(candidates)
    # Beside the optimiser, the search takes six rows of floats as long as the window, at eight
    # floats to a vector, and a point for each form.
    search_vectors = 3 * windows.longest // 4 + 8 * slots + 48
    block = scratch.allocate(optimiser_vectors(windows.longest, slots) + search_vectors)
    inputs = windows.values, windows.bounds, windows.extremes
    # Simple smoothing of a long window has a faster kernel, which scans the smoothing rate.
    is_scanned = np.zeros(count, dtype=bool)
    if candidates == (SIMPLE_SMOOTHING,):
        is_long = (windows.counts == windows.lengths) & (windows.lengths >= LONG_WINDOW)
        is_scanned = is_long & (windows.extremes[1] > windows.extremes[0])
    # A kernel is compiled at its first call, so neither is called without need.
    if is_scanned.any():
        smooth_long_windows(*inputs, np.flatnonzero(is_scanned), block, points, units)
    if not is_scanned.all():
        rows = np.flatnonzero(~is_scanned)
        search_ets(*inputs, rows, forms, CRITERIA.index(ic), block, winners, points, units)
    return EtsEstimates(candidates, winners, points, units)


def _pass_over_false_trends(
    windows: Windows, estimates: EtsEstimates, ic: Criterion
) -> EtsEstimates:
    """Return the estimates, with each winner that has a false trend replaced in place.

    The candidates that cannot have a false trend are searched again, in a group for each kind of
    error. Of the groups' winners, the one with the lowest forecast errors inside the window is
    taken. If none has finite errors, the false trend stays and is marked. Either way there is a
    message.
    """
    false_trends = find_false_trends(windows, estimates.forms, estimates.points, estimates.units)
    if not false_trends.any():
        return estimates
    candidates = estimates.candidates
    rows = np.flatnonzero(false_trends)
    names = [spec(candidates[winner]) for winner in estimates.winners[rows].tolist()]
    doubted = windows.take(rows)
    lowest = np.full(rows.size, np.inf)
    for group in safe_groups(candidates):
        safe = _search(doubted, group, ic)
        _, (squares, _) = _filter(doubted, np.arange(rows.size), safe)
        errors = errors_ahead(doubted, safe.forms, safe.points, safe.units, squares)
        better = errors < lowest
        lowest[better] = errors[better]
        # `safe.winners` count within the group, and `estimates.winners` among all candidates.
        places = np.array([candidates.index(form) for form in group])
        estimates.winners[rows[better]] = places[safe.winners[better]]
        estimates.points[rows[better]] = safe.points[better]
        estimates.units[rows[better]] = safe.units[better]
        false_trends[rows[better]] = False
    messages = np.full(len(windows), "", dtype=object)
    for row, name in zip(rows.tolist(), names, strict=True):
        verdict = "is in doubt" if false_trends[row] else "was passed over"
        messages[row] = f"{name} {verdict}: {NOT_FOLLOWED}"
    return estimates._replace(messages=messages, false_trends=false_trends)


def estimate(
    windows: Windows, candidates: tuple[Form, ...], ic: Criterion = "aicc"
) -> EtsEstimates:
    """Return the estimate of the best of `candidates` in each window.

    The criterion `ic` chooses, but a winner with a false trend is replaced if possible. The first
    candidate is tried however short the window is. Under the engine "statsmodels", that library
    then improves on the estimate.
    """
    estimates = _search(windows, candidates, ic)
    estimates = _pass_over_false_trends(windows, estimates, ic)
    return estimates if windows.engine == "numba" else _refit(windows, estimates)


def _forecast(
    forms: IntArray, finals: FloatArray, units: FloatArray, sigmas: FloatArray, horizon: int
) -> Distribution:
    """Return the forecast distributions from the points `finals`, which end the windows.

    They are normal for additive forms. Any other form gets its quantiles from simulated paths.
    """
    means, medians, memories = np.empty((3, len(forms), horizon))
    vectors = finals.shape[1] + 2 * horizon + 4
    forecast_ets(forms, finals, sigmas, scratch.allocate(vectors), means, medians, memories)
    offsets = units[:, :1]
    scales = units[:, 1:]

    def normal(rows: IntArray) -> Distribution:
        sd = (sigmas[:, None] * scales)[rows] * np.sqrt(np.cumsum(memories[rows] ** 2, axis=1))
        return Normal((offsets + scales * means)[rows].ravel(), sd.ravel(), memories[rows[0]])

    def simulated(rows: IntArray) -> Distribution:
        def paths(subset: slice, shocks: FloatArray) -> FloatArray:
            chosen = rows[subset]
            block = scratch.allocate(vectors)
            values = np.empty((chosen.size, *shocks.shape))
            simulate_ets(forms[chosen], finals[chosen], sigmas[chosen], shocks, block, values)
            values *= scales[chosen, None]
            return values

        # These forms have no offset.
        return Simulated((scales * means)[rows], (scales * medians)[rows], paths)

    relative = (forms[:, 0] == MULTIPLICATIVE) | (forms[:, 2] == MULTIPLICATIVE)
    groups = []
    for mask, distribution_of in ((~relative, normal), (relative, simulated)):
        rows = np.flatnonzero(mask)
        if rows.size:
            groups.append((rows, distribution_of(rows)))
    return interleaved(groups, horizon)


def _residuals(windows: Windows, owners: IntArray, estimates: EtsEstimates) -> list[FloatArray]:
    """Return each window's values less their one-step forecasts."""
    ends = np.cumsum(windows.lengths)
    fitted = np.empty(ends[-1])
    _filter(windows, owners, estimates, fitted)
    residuals = np.split(fitted, ends[:-1])  # They hold the forecasts until they are overwritten.
    units = estimates.units[owners].tolist()
    bounds = windows.bounds.tolist()
    for row, (offset, scale), (start, end) in zip(residuals, units, bounds, strict=True):
        np.subtract(windows.values[start:end], offset + scale * row, out=row)
    return residuals


def _describe(windows: Windows, owners: IntArray, estimates: EtsEstimates, sigma: float) -> Details:
    """Return the parameters, fitted values and innovations of a batch's only window."""
    owner = owners[0]
    fitted = np.empty(windows.longest)
    _filter(windows, owners, estimates, fitted)
    form = estimates.candidates[estimates.winners[owner]]
    offset, scale = estimates.units[owner].tolist()
    errors = (windows.values[slice(*windows.bounds[0])] - offset) / scale - fitted
    relative = form.error == MULTIPLICATIVE
    point = estimates.points[owner, : ets.SEASONS + form.period]
    params = named_parameters(form, point, offset, scale)
    return Details(
        params | {"sigma2": (sigma * (1.0 if relative else scale)) ** 2},
        offset + scale * fitted,
        errors / fitted if relative else errors * scale,
        ets.count_rates(form),
    )


def ets_fits(
    family: Family,
    windows: Windows,
    estimates: EtsEstimates,
    inherited: tuple[IntArray, FloatArray] | None = None,
) -> Fits:
    """Return the fits of estimated ETS models.

    In an update, `inherited` holds each window's row of `estimates` and its sigma, the standard
    deviation of the errors. If a multiplicative form meets a new value of zero or less, it is not
    updated: `family` then fits that window afresh.
    """
    owners = np.arange(len(windows)) if inherited is None else inherited[0]
    finals, (squares, logs) = _filter(windows, owners, estimates)
    n = windows.counts
    units = estimates.units[owners]
    size = estimates.of_forms(ets.count_parameters)[owners]
    sigmas = np.sqrt(squares / np.maximum(n - size, 1)) if inherited is None else inherited[1]
    loglik = gaussian_loglik(squares, n) - n * np.log(units[:, 1].copy()) - logs

    def predict(horizon: int, future: FloatArray | None) -> Distribution:
        forecast = _forecast(estimates.forms[owners], finals, units, sigmas, horizon)
        if estimates.false_trends is not None:
            forecast.note = forecast_notes(estimates.false_trends[owners], finals, horizon)
        return forecast

    def update(longer: Windows, rows: IntArray) -> Fits:
        def fit(can_update: int, group: Windows, group_rows: IntArray) -> Fits:
            if can_update:
                earlier = rows[group_rows]
                return ets_fits(family, group, estimates, (owners[earlier], sigmas[earlier]))
            refitted = fit_all(family, group)
            return refitted.with_message("refitted: the new values are not all positive")

        additive = estimates.of_forms(ets.is_additive)[owners[rows]]
        return fit_by_group(longer, additive | (longer.extremes[0] > 0), fit)

    specs = np.array([spec(form) for form in estimates.candidates], dtype=object)
    return Fits(
        texts_at(specs[estimates.winners], owners),
        predict,
        lambda: _describe(windows, owners, estimates, sigmas.item()),
        update,
        loglik,
        aicc(loglik, size + 1, n),
        join_messages(windows.gap_notes(), texts_at(estimates.messages, owners)),
        lambda: _residuals(windows, owners, estimates),
    )
