"""The two ways in which the simulators are compiled."""

from numba import njit

# Called from Python: cached on disk, and free of the GIL so that threads run side by side.
kernel = njit(cache=True, nogil=True, error_model="numpy")

# Called from kernels only. It cannot allocate, which spares an atomic reference count on
# every array that it is passed.
inline = njit(
    error_model="numpy",
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    _nrt=False,
)
