"""Numbers and times of day as text."""

import re

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def is_number(text: str) -> bool:
    """Unlike `float`, this takes no nan, inf or 1_000."""
    return _NUMBER.fullmatch(text) is not None


def flushed(value: float) -> float:
    """Zero in place of a value whose powers would vanish, so that checks for zero catch it."""
    return value if abs(value) > 1e-50 else 0.0


def hours_text(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
