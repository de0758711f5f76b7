"""Benchmarks and studies. Run each from the top folder: python -m benchmarks.NAME [PART ...].

A benchmark is a module that hands its *parts* to `common.main`. A part is a function that yields
the rows of one table, and its docstring is printed as that table's title. A *peer* is another
library that rollfc is measured against. README.md lists the benchmarks, and the data they need.

Start with `common.py`, which has the clocks and the data, and then read a part of `speed.py`.
Some modules are not run themselves: `beyond_memory.py` and `regressors.py` hold parts of `large.py`
and `auto.py`; `designs.py`, `lead_times.py` and `real_sets.py` describe data; and `rivals.py` and
`workloads.py` run R and earlier releases of rollfc.
"""

import os

# Give rollfc and its peers one thread each. This must be set before NumPy is imported.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"
