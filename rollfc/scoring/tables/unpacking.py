"""Cells and names that hold more than one thing, laid out as plain columns."""

import re

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError
from rollfc.scoring.forecast_table import quantile_level
from rollfc.scoring.groups import as_frame

_TUPLE = re.compile(r"\((['\"].*|\d+, .*)\)")
_HILO = r"^\[\s*(\S+),\s*(\S+?)\s*\]\d"


def _plain_name(name: object) -> str:
    """('y', 0.1), as a saved file has it, becomes y/0.1."""
    if match := _TUPLE.fullmatch(str(name)):
        return "/".join(filter(None, (part.strip(" '\"") for part in match[1].split(","))))
    return str(name).rstrip("/")


def _folds_of_sktime(frame: pd.DataFrame) -> pd.DataFrame:
    """`evaluate(return_data=True)` has a row for each cutoff, with whole series in its cells."""
    pieces = []
    for _, row in frame.iterrows():
        outcome = pd.DataFrame(row["y_test"]).iloc[:, 0].rename("y")
        columns = [outcome.to_frame()]
        for name in (name for name in frame.columns if name.startswith("y_pred")):
            predictions = pd.DataFrame(row[name])
            names = (
                [name]
                if predictions.columns.nlevels == 1
                else ["/".join(map(str, c)) for c in predictions.columns]
            )
            columns.append(predictions.set_axis(names, axis=1))
        piece = pd.concat(columns, axis=1).rename_axis([*outcome.index.names[:-1], "ds"])
        labels = {name: row[name] for name in ("cutoff", "model") if name in frame}
        pieces.append(piece.reset_index().assign(**labels))
    return pd.concat(pieces, ignore_index=True)


def _intervals_of_fable(frame: pd.DataFrame) -> pd.DataFrame:
    """`hilo` writes [184.2, 197.1]80, and a distribution as N(191, 25), too rounded to use."""
    for name in frame.columns:
        if re.fullmatch(r"[\d.]+%", name) and frame[name].dtype.kind not in "fiu":
            ends = frame[name].astype(str).str.extract(_HILO).astype(float)
            frame = frame.drop(columns=name)
            frame[[f"{name}_lower", f"{name}_upper"]] = ends.to_numpy()
    return frame


def _one_column_for_each_level(frame: pd.DataFrame) -> pd.DataFrame:
    for name in frame.columns:
        if (level := quantile_level(name)) is not None and name != (tidy := f"q{level}"):
            merged = frame[name] if tidy not in frame else frame[tidy].fillna(frame[name])
            frame = frame.drop(columns=name).assign(**{tidy: merged})
    return frame


def _samples_of_darts(frame: pd.DataFrame) -> pd.DataFrame:
    """A stochastic series has the columns beer_s0, beer_s1 and so on. They become rows."""
    matches = {name: re.fullmatch(r"(.+)_s(\d+)", name) for name in frame.columns}
    samples = {name: (match[1], int(match[2])) for name, match in matches.items() if match}
    components = {component for component, _ in samples.values()}
    if not samples or not all(
        {(c, 0), (c, 1), (c, 2)} <= set(samples.values()) for c in components
    ):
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
    if (names := list(map(_plain_name, frame.columns))) != list(frame.columns):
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
