"""Our own general methods. Each is imported when it is named."""

from ._least_squares import LeastSquares
