"""What solvers see: flat arrays, the decorators that compile kernels, and budgets."""
