"""What a model is run with as it stands, though its user may not expect the result."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._errors import InputError
from ._document import NODE_SECTIONS, Document
from ._forcing import ForcingReader
from ._options import Settings, gauges_in_use


def has_water_quality(document: Document) -> bool:
    return bool(document["POLLUTANTS"]) and not Settings(document).row("IGNORE_QUALITY", "NO").yes(
        1
    )


def withdraws(document: Document) -> bool:
    """Whether any direct or dry-weather inflow is ever negative."""
    nodes = dict.fromkeys(document.by_name(*NODE_SECTIONS, "DIVIDERS"), 0)
    with suppress(InputError):  # SWMM has run it, and reads more than we do
        inflows = ForcingReader(document, Settings(document)).inflows(nodes)
        return any(series.values.min() < 0 for _, series in inflows)
    return False


def rain_warnings(document: Document) -> Iterator[str]:
    settings = Settings(document)
    forcing = ForcingReader(document, settings)
    for gauge in {row.key: row for row in gauges_in_use(document).values()}.values():
        with suppress(InputError):  # only SWMM reads a weather service's file
            times, values = forcing.readings(gauge)
            within = (times >= 0) & (times < settings.duration)
            name = f"The rain gauge '{gauge.words[0]}' (line {gauge.line})"
            if (negative := within & (values < 0)).any():
                yield (
                    f"{name} has readings below zero, first at {times[negative][0] / 3600:g} h. "
                    "Set those that mark gaps to 0."
                )
            falls = within & (np.diff(values, prepend=0) < 0) & (values > 0)
            if gauge.word(1) == "CUMULATIVE" and falls.any():
                yield (
                    f"{name} has a running total that falls, first at "
                    f"{times[falls][0] / 3600:g} h. As in SWMM, each fall starts a new count, "
                    f"which adds {1000 * values[falls].sum():.1f} mm of rain in all. "
                    "If the gauge was not reset, mend those readings."
                )
