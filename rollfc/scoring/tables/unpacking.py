"""Cells and names that hold more than one thing, laid out as plain columns."""

import re

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError
from rollfc.scoring.forecast_table import quantile_level
from rollfc.scoring.groups import as_frame

# A tuple as text, such as ('y', 0.1).
_TUPLE = re.compile(r"\((['\"].*|\d+, .*)\)")
# An interval as fable prints it, such as [184.2, 197.1]80.
_HILO = r"^\[\s*(\S+),\s*(\S+?)\s*\]\d"


def _plain_name(name: object) -> str:
    """Return a column's name as plain text. ('y', 0.1), as a saved file has it, becomes y/0.1."""
    if match := _TUPLE.fullmatch(str(name)):
        return "/".join(filter(None, (part.strip(" '\"") for part in match[1].split(","))))
    return str(name).rstrip("/")


def _folds_of_sktime(frame: pd.DataFrame) -> pd.DataFrame:
    """Return sktime's results with a row for each forecast.

    Its `evaluate(return_data=True)` has a row for each cutoff, with whole series in the cells.
    """
    pieces = []
    for _, row in frame.iterrows():
        outcome = pd.DataFrame(row["y_test"]).iloc[:, 0].rename("y")
        columns = [outcome.to_frame()]
        for name in (name for name in frame.columns if name.startswith("y_pred")):
            predictions = pd.DataFrame(row[name])
            if predictions.columns.nlevels == 1:
                names = [name]
            else:
                names = ["/".join(map(str, levels)) for levels in predictions.columns]
            columns.append(predictions.set_axis(names, axis=1))
        piece = pd.concat(columns, axis=1).rename_axis([*outcome.index.names[:-1], "ds"])
        labels = {name: row[name] for name in ("cutoff", "model") if name in frame}
        pieces.append(piece.reset_index().assign(**labels))
    return pd.concat(pieces, ignore_index=True)


def _intervals_of_fable(frame: pd.DataFrame) -> pd.DataFrame:
    """Split each of fable's intervals into two columns, such as 80%_lower and 80%_upper.

    Its `hilo` writes an interval as [184.2, 197.1]80. It writes a distribution as N(191, 25), which
    is too rounded to use.
    """
    for name in frame.columns:
        if re.fullmatch(r"[\d.]+%", name) and frame[name].dtype.kind not in "fiu":
            ends = frame[name].astype(str).str.extract(_HILO).astype(float)
            frame = frame.drop(columns=name)
            frame[[f"{name}_lower", f"{name}_upper"]] = ends.to_numpy()
    return frame


def _one_column_for_each_level(frame: pd.DataFrame) -> pd.DataFrame:
    """Give quantile columns their tidy names, and merge those of one level, as q.9 and q0.9."""
    for name in frame.columns:
        level = quantile_level(name)
        tidy = f"q{level}"
        if level is not None and name != tidy:
            merged = frame[name] if tidy not in frame else frame[tidy].fillna(frame[name])
            frame = frame.drop(columns=name).assign(**{tidy: merged})
    return frame


def _samples_of_darts(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn darts' columns of samples, such as beer_s0 and beer_s1, into a row for each sample.

    The table is left as it is unless each such name has at least the samples 0, 1 and 2.
    """
    matches = {name: re.fullmatch(r"(.+)_s(\d+)", name) for name in frame.columns}
    samples = {name: (match[1], int(match[2])) for name, match in matches.items() if match}
    components = {component for component, _ in samples.values()}
    first_three = {(component, number) for component in components for number in range(3)}
    if not samples or not first_three <= set(samples.values()):
        return frame
    keys = frame.drop(columns=list(samples))
    pieces = []
    for name, (component, number) in samples.items():
        piece = keys.assign(sample_id=number, predicted=frame[name])
        pieces.append(piece.assign(unique_id=component) if len(components) > 1 else piece)
    return pd.concat(pieces, ignore_index=True)


def unpacked(table: object) -> pd.DataFrame:
    """Return a table with its nested cells and names laid out as plain columns."""
    frame = as_frame(table)
    names = [_plain_name(name) for name in frame.columns]
    if names != list(frame.columns):
        frame = as_frame(frame.set_axis(names, axis=1))
    if "y" in frame and "y.1" in frame:
        raise InputError(
            "The columns 'y' and 'y.1' are what pd.read_csv makes of a header of several rows. "
            "Read the file with rf.read_table."
        )
    if "y_test" in frame and np.ndim(frame["y_test"].iloc[0]):
        frame = _folds_of_sktime(frame)
    elif "y_test" in frame and "\n" in str(frame["y_test"].iloc[0]):
        raise InputError(
            "The cells of 'y_test' hold sktime's printed series, which are cut and rounded. Pass "
            "the frame of `evaluate` itself, or save rf.read_table(frame) instead."
        )
    return _one_column_for_each_level(_intervals_of_fable(_samples_of_darts(frame)))
