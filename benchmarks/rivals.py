"""R's automatic ETS and ARIMA, timed on the same cases."""

import functools
import shutil
import subprocess
from typing import NamedTuple

import numpy as np

from benchmarks.common import Case

# One case a line: period, horizon, values. R times only the fits, after one to warm up.
R_LOOP = """
suppressMessages(library(forecast))
arima <- commandArgs(TRUE)[1] == "AutoARIMA"
one <- function(row) {
  y <- ts(row[-(1:2)], frequency = row[1])
  if (arima) forecast(auto.arima(y), h = row[2], level = 80)
  else if (row[1] > 24) stlf(y, h = row[2], level = 80)
  else forecast(ets(y), h = row[2], level = 80, PI = FALSE)
}
rows <- lapply(strsplit(readLines("stdin"), " "), as.numeric)
invisible(one(c(1, 1, sin(1:30) + 1:30)))
clock <- system.time(made <- lapply(rows, one))
cat(clock[1] + clock[2], "\\n")
for (f in made) cat(sprintf("%.12g", c(f$mean, if (arima) c(f$lower, f$upper))), "\\n")
"""


class Run(NamedTuple):
    seconds: float
    forecasts: list[np.ndarray]


@functools.cache
def has_r() -> bool:
    check = ["Rscript", "-e", "library(forecast)"]
    return (
        bool(shutil.which("Rscript")) and subprocess.run(check, capture_output=True).returncode == 0
    )


def r_rows(model: str, cases: list[Case]) -> tuple[float, list[np.ndarray]]:
    """CPU seconds, and each case's forecasts; for ARIMA its 80% bounds follow."""
    lines = "".join(
        f"{c.period} {c.horizon} {' '.join(map(repr, c.train.tolist()))}\n" for c in cases
    )
    command = ["Rscript", "-e", R_LOOP, model]
    seconds, *rows = subprocess.run(
        command, input=lines, capture_output=True, text=True, check=True
    ).stdout.splitlines()
    return float(seconds), [np.array(row.split(), dtype=float) for row in rows]


def run_r(model: str, cases: list[Case]) -> Run:
    seconds, rows = r_rows(model, cases)
    return Run(seconds, [row[: case.horizon] for row, case in zip(rows, cases, strict=True)])
