"""The numerical loops that Numba compiles: arrays in, arrays out.

A *kernel* is a compiled function that Python calls. It allocates nothing, so its caller also passes
the arrays for its results, and any working space. Some arguments recur:

- `bounds` has a row for each window: its start and its end in one flat array of values;
- `block` is working memory, from which the kernel takes rows (see `toolkit/scratch.py`);
- `room` is usually working space too, whose contents mean nothing before or after the call.

A missing value is NaN, and the other values are called *known*.

For models, there are the folders `ets`, `arima`, `regression` and `calendar`, and the files
`benchmarks`, `classical`, `counts`, `guerrero`, `pooled`, `residuals`, `stl`, `theta` and
`windows`. For scores and comparisons, there are `all_pairs`, `error_sums`, `isotonic`, `murphy`,
`pairwise`, `row_hashes`, `running_quantiles` and `sign_flips`. `ahead` compiles kernels early.

Start with `toolkit/__init__.py`, and then read a short file such as `theta.py`.
"""
