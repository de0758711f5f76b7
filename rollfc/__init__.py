"""Rolling-origin evaluation of forecasts: which method did better, and how surely.

`backtest` forecasts each series from many origins with each model. It returns a `Backtest`, whose
methods score, compare and report the forecasts. `forecast` goes beyond the end of the data.

`__init__.pyi` lists the public names; every module behind them is private. They are imported when
first used, so that `import rollfc` is instant and a worker loads only what it needs. To read the
code, start at `api/backtest.py`. docs/architecture.md tells what each folder does.
"""

import lazy_loader as _lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
