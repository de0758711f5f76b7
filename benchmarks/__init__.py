"""Benchmarks and studies. Run each from the top folder: python -m benchmarks.NAME [PART ...]."""

import os

# Before NumPy loads: every contestant gets one core.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"
