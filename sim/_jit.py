"""How the simulators and operators are compiled."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

from numba import config, njit
from numba.core import caching


def _find_a_cache() -> None:
    """Numba tries the package's folder and then the user's, and fails if both are read-only."""
    try:
        njit(cache=True)(_find_a_cache)
    except RuntimeError:
        # In the environment, so that workers share it.
        config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="thalweg-")
        atexit.register(shutil.rmtree, config.CACHE_DIR, ignore_errors=True)


def _recompile_when_damaged() -> None:
    """A power cut or a full disk can leave a file of the cache cut short, and Numba would fail
    on it ever after. This holds for the kernels of the libraries that we call, too."""

    def tolerant(read: Callable[..., Any], nothing: Callable[[], Any]) -> Callable[..., Any]:
        def attempt(*arguments: Any) -> Any:
            try:
                return read(*arguments)
            except Exception:  # unpickling rubbish can raise anything
                return nothing()

        return attempt

    files = caching.IndexDataCacheFile
    files._load_index = tolerant(files._load_index, dict)
    files.load = tolerant(files.load, lambda: None)


_find_a_cache()
_recompile_when_damaged()

# Called from Python: cached on disk, and free of the GIL so that threads run side by side.
_kernel = partial(njit, cache=True, nogil=True, error_model="numpy")
kernel = _kernel()
kernel_sums = _kernel(fastmath={"reassoc", "contract"})  # may reorder them, to vectorise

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
