"""The commands of `rollfc`, each a function in the module of its name. `cli/app.py` lists them.

Typer makes the flags from a function's parameters, and prints its docstring as the command's help.
The decorator `flags.reads` adds the shared flags. A command checks its arguments, calls the
library, and prints or saves the result. Start with `demo.py`, the shortest, and then `backtest.py`.
"""
