"""What kernels are made with: compilation, memory, lanes and the optimiser.

To read or write a kernel, start with these three files:

- `jit` has the decorators that compile a function;
- `scratch` cuts working memory into rows, and gives pointers into arrays;
- `lanes` has the vector of eight doubles, with its arithmetic.

`optimiser` fits ETS and ARIMA. It gets its derivatives from `jacobian`, and each step from
`box_step`. `logarithm`, `medians`, `polynomial` and `prefetch` are small tools for kernels.

The other files serve `jit`. `cache` and `forgiving_cache` keep machine code on disk, `linking`
shortens compilation, and `internals` holds what we assume about Numba's private parts.
"""
