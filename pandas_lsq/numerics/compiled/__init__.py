"""The numba kernels. Imported only when the work is large enough to repay the compiler."""
