"""Numbers of a case, held to where geometry and 32-bit arithmetic still work."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from .._schema import AmountOrFile, NotNegative, Positive

LARGEST_FACTOR = 1e30  # so that products of a few stay finite


def within(least: float, most: float) -> AfterValidator:
    """Zero and files are left to the key's own type."""

    def check(value: float | Path) -> float | Path:
        if isinstance(value, Path) or not value or least <= value <= most:
            return value
        limit = f"at least {least:g}" if value < least else f"at most {most:g}"
        raise ValueError(f"must be {limit}, not {value:g}. Check it, and its unit.")

    return AfterValidator(check)


Size = Annotated[Positive, within(1e-6, 1e9)]
SizeOrZero = Annotated[NotNegative, within(1e-6, 1e9)]
Layer = Annotated[AmountOrFile, within(0, 1e9)]
Factor = Annotated[Positive, within(1 / LARGEST_FACTOR, LARGEST_FACTOR)]
FactorOrZero = Annotated[NotNegative, within(0, LARGEST_FACTOR)]
