"""The command line. It turns arguments into library calls, and prints or saves the results.

Start with `app.py`, which lists the commands, and then read one of them in `commands/`. The other
files serve those commands:

- Flags: `flags.py` declares the shared ones, and `run_flags.py` groups those of a run.
  `model_names.py`, `verdict_options.py` and `cluster.py` interpret particular flags.
- Longer work: `forecasting.py` does that of `rollfc forecast`, and `forecast_files.py` reads the
  inputs of `rollfc compare` and `rollfc report`.
- The terminal: `output.py` prints tables, warnings and errors. `summary.py` prints a backtest's
  results, `review.py` those of a single model, and `typeset.py` makes Markdown and LaTeX.
- Files: `table_files.py` and `results_file.py` write tables, and `workbook_file.py` writes Excel.
  `plan_sheet.py` arranges the sheet that a planner edits, and `plan_writer.py` formats it.

Many imports stand inside functions, so that `rollfc --help` does not wait for Numba to load.
"""
