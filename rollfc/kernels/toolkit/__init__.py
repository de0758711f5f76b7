"""What kernels are made with: compilation, memory, lanes and the optimiser."""
