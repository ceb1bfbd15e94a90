"""Numbers and times of day as text."""

import re

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def is_number(text: str) -> bool:
    """Unlike `float`, this takes no nan, inf or 1_000."""
    return _NUMBER.fullmatch(text) is not None


def hours_text(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
