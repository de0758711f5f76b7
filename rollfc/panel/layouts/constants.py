"""Leave out columns of one constant number, such as a gauge's number or height, from the values.

`keeps_former_rule` is true only in a run that an older release began, whose rules then apply.
"""

import re

import numpy as np

from rollfc.common.errors import InputError, listed, warn
from rollfc.common.series_keys import heading_words
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, cure, keeps_former_rule
from rollfc.panel.columns.numbers import parse_numbers
from rollfc.panel.columns.row_keys import is_id_heading, labels_of

# In a table of fewer rows, no column is left out for being constant.
FEWEST_ROWS = 4
# Beside several series, a constant is left out if it is over this many times their largest value.
FAR = 10
# A constant whose heading ends with one of these words describes the series.
_DESCRIBING = {
    *("id", "no", "nr", "num", "number", "nummer", "code", "key", "station", "site", "gauge"),
    *("meter", "sensor", "account", "zip", "fips", "version", "year"),
    *("lat", "latitude", "lon", "lng", "longitude", "elevation", "altitude"),
}


def _is_constant(table: Table, name: str) -> bool:
    # The sample spares most columns a pass over all their rows.
    return len(set(table.sample(name))) == 1 and len(labels_of(table, name)) == 1


def _is_a_label(table: Table, name: str, time: str | None) -> bool:
    """Tell whether a constant names or describes the series, by its heading, digits or place."""
    cell = table.sample(name)[0]
    columns = list(table.columns)
    is_before_dates = time is not None and columns.index(name) < columns.index(time)
    # A code has a leading zero, as "0412" has, or is a whole number above 0 left of the dates.
    is_code = re.match(r"0\d", cell) or (is_before_dates and cell.isdigit() and cell != "0")
    return bool(is_code or is_id_heading(name) or _DESCRIBING & set(heading_words(name)[-1:]))


def _unlike_the_series(
    table: Table, constants: list[str], series: list[str], options: ReadOptions
) -> list[str]:
    """Return the constant columns whose number is too unlike the `series` to be a flat series.

    Beside one series, that is a number outside its range. Beside several, it is one that is over
    `FAR` times their largest value, without regard to signs. Zero may always be a series.
    """
    try:
        values = parse_numbers(table.with_own_notes(), [*constants, *series], options)
    except InputError:  # Reading the values will say so.
        return []
    levels = np.fmax.reduce(values[: len(constants)], axis=1)
    lowest = np.fmin.reduce(values[len(constants) :], axis=None)
    highest = np.fmax.reduce(values[len(constants) :], axis=None)
    if len(series) == 1:
        is_unlike = (levels != 0) & ((levels < lowest) | (levels > highest))
    else:
        is_unlike = np.abs(levels) > FAR * max(-lowest, highest)
    return [name for name, unlike in zip(constants, is_unlike, strict=True) if unlike]


def without_constants(
    table: Table, numeric: list[str], time: str | None, is_wide: bool, options: ReadOptions
) -> list[str]:
    """Return the `numeric` columns without the constant ones that are not values.

    If the table `is_wide`, each column that is returned will be a series. What is left out is told
    in a note or a warning.
    """
    if len(numeric) < 2 or len(table.rows) < FEWEST_ROWS or options.layout == "wide":
        return numeric
    constants = [name for name in numeric if _is_constant(table, name)]
    if len(constants) in (0, len(numeric)):
        return numeric
    labels = [name for name in constants if _is_a_label(table, name, time)]
    others = [name for name in constants if name not in labels]
    unlike = []
    if is_wide and others:
        varying = [name for name in numeric if name not in constants]
        unlike = _unlike_the_series(table, others, varying, options)
    if (labels or unlike) and keeps_former_rule(options, "took a constant number for a series"):
        return numeric
    if labels:
        table.notes.append(f"the constant number in {listed(labels)} is no series")
    if unlike:
        warn(
            f"The number in {listed(unlike)} never changes, so it is not read as a series. If it "
            f"is one, give {cure('layout', 'wide')}."
        )
    if is_wide and (flat := [name for name in others if name not in unlike]):
        table.notes.append(f"the values of {listed(flat)} never change")
    left_out = {*labels, *unlike}
    return [name for name in numeric if name not in left_out]
