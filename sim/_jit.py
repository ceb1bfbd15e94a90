"""How the simulators and operators are compiled."""

import atexit
import os
import shutil
import tempfile
from functools import partial

from numba import config, njit


def _find_a_cache() -> None:
    """Numba tries the package's folder and then the user's, and fails if both are read-only."""
    try:
        njit(cache=True)(_find_a_cache)
    except RuntimeError:
        # In the environment, so that workers share it.
        config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="thalweg-")
        atexit.register(shutil.rmtree, config.CACHE_DIR, ignore_errors=True)


_find_a_cache()

# Called from Python: cached on disk, and free of the GIL so that threads run side by side.
kernel = njit(cache=True, nogil=True, error_model="numpy")

# Called from kernels only. It cannot allocate, which spares an atomic reference count on
# every array that it is passed.
_inline = partial(
    njit,
    error_model="numpy",
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    _nrt=False,
)
inline = _inline()
inline_sums = _inline(fastmath={"reassoc", "contract"})  # may reorder them, to vectorise
