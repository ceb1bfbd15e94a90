"""Physics. Arrays in, arrays out, all in SI units."""

from ._jit import inline, inline_sums, kernel, kernel_sums
