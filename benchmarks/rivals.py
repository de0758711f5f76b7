"""Running and timing R's automatic ETS and ARIMA on the same cases as rollfc."""

import functools
import shutil
import subprocess
from typing import NamedTuple

import numpy as np

from benchmarks.common import Case

# The R script. Each line of its input is a case: the period, the horizon and the values.
# It times only the fits and their forecasts, after one to warm up.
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
    """R's CPU seconds for all cases, and its point forecasts for each."""

    seconds: float
    forecasts: list[np.ndarray]


@functools.cache
def has_r() -> bool:
    """Tell whether R and its package forecast are installed."""
    if not shutil.which("Rscript"):
        return False
    check = ["Rscript", "-e", "library(forecast)"]
    return subprocess.run(check, capture_output=True).returncode == 0


def r_rows(model: str, cases: list[Case]) -> tuple[float, list[np.ndarray]]:
    """Run "AutoETS" or "AutoARIMA" in R, and return its CPU seconds and a row for each case.

    A row has the point forecasts. For ARIMA, the lower and then the upper 80% bounds follow.
    """
    lines = ""
    for case in cases:
        values = " ".join(map(repr, case.train.tolist()))
        lines += f"{case.period} {case.horizon} {values}\n"
    command = ["Rscript", "-e", R_LOOP, model]
    finished = subprocess.run(command, input=lines, capture_output=True, text=True, check=True)
    seconds, *rows = finished.stdout.splitlines()
    return float(seconds), [np.array(row.split(), dtype=float) for row in rows]


def run_r(model: str, cases: list[Case]) -> Run:
    """Run "AutoETS" or "AutoARIMA" in R, and return its CPU seconds and point forecasts."""
    seconds, rows = r_rows(model, cases)
    return Run(seconds, [row[: case.horizon] for row, case in zip(rows, cases, strict=True)])
