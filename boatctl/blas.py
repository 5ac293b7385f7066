"""One thread for linear algebra. Our matrices are small, and on a busy computer more threads only fight."""

import os
import sys

_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def limit_blas_threads() -> None:
    """Limit this process and its children, unless the user has set a number of their own."""
    if any(name in os.environ for name in _VARIABLES):
        return
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))
    if "numpy" in sys.modules:  # a library that is already loaded has read the variables
        from threadpoolctl import threadpool_limits

        threadpool_limits(1, "blas")
