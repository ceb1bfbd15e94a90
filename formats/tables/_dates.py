"""Dates as people write them."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, timezone, tzinfo

from .._errors import InputError, note

Fault = Callable[[int, str], InputError]  # from a row's number and the problem

MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_CLOCK = r"(\d{1,9}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})\.?"
    rf"(?:[t, ]+{_CLOCK} ?([ap]m)? ?(z|utc|[+-]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
_ASK = 'Give its date_format, such as "%d/%m/%Y %H:%M" or "%m/%d/%Y %H:%M".'


def is_date(text: str) -> bool:
    return _DATE.fullmatch(text.casefold()) is not None


def elapsed(text: str) -> float | None:
    """The seconds in hours:minutes or hours:minutes:seconds."""
    found = re.fullmatch(_CLOCK, text, re.ASCII)
    return _seconds(*found.groups()) if found else None


def _seconds(hours: str | None, minutes: str | None, seconds: str | None) -> float:
    return (
        3600 * int(hours or 0) + 60 * int(minutes or 0) + float((seconds or "0").replace(",", "."))
    )


def read_dates(
    texts: Sequence[str], form: str | None, fault: Fault, relative: bool = False
) -> list[datetime]:
    """Each with its UTC offset, if it has one. The order of day and month is never guessed: `form`
    gives it, or else some date must.

    If only the times between them matter, as they are `relative`, one day may go either way.
    """
    ask = "Write dates like 2024-05-31 13:30." if relative else _ASK
    if form is not None:
        return [_formatted(row, text, form, fault) for row, text in enumerate(texts)]
    found = []
    for row, text in enumerate(texts):
        match = _DATE.fullmatch(text.casefold())
        if match is None or ((len(match[1]) != 4 or match[1].isalpha()) and len(match[3]) != 4):
            raise fault(row, f"'{text}' is not a date with a four-digit year. {ask}")
        found.append(match)
    pairs = {
        row: (int(one[1]), int(one[2]))
        for row, one in enumerate(found)
        if len(one[3]) == 4 and (one[1] + one[2]).isdecimal()
    }
    day_first, month_first = (any(pair[side] > 12 for pair in pairs.values()) for side in (0, 1))
    one_day = relative and len({one.group(1, 2, 3) for one in found}) == 1
    for row, (first, second) in pairs.items():
        if day_first == month_first and first != second and not one_day:
            raise fault(row, f"'{texts[row]}' could have the day or the month first. {ask}")
    dates = []
    for row, match in enumerate(found):
        try:
            dates.append(_date(match, day_first))
        except (ValueError, OverflowError):
            raise fault(row, f"'{texts[row]}' is not a real date and time. Correct it.") from None
    return dates


def either_way(text: str) -> bool:
    """Whether this date, taken alone, could be two days."""
    found = _DATE.fullmatch(text.casefold())
    if found is None or len(found[3]) != 4 or not (found[1] + found[2]).isdecimal():
        return False
    return int(found[1]) != int(found[2]) and max(int(found[1]), int(found[2])) <= 12


def _date(match: re.Match, day_first: bool) -> datetime:
    first, second, third, hours, minutes, seconds, half, zone = match.groups()
    if len(third) != 4:
        year, month, day = first, second, third
    elif second.isalpha() or (day_first and first.isdecimal()):
        year, month, day = third, second, first
    else:
        year, month, day = third, first, second
    time = _seconds(hours, minutes, seconds)
    if int(minutes or 0) > 59 or time > (13 * 3600 - 1 if half else 86400):
        raise ValueError
    if half:
        time = time % 43200 + 43200 * (half == "pm")
    number = MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    offset = None
    if zone:
        digits = zone.strip("+-zutc").replace(":", "").ljust(4, "0")
        offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:])) * (-1) ** ("-" in zone)
    midnight = datetime(int(year), number, int(day))
    clock = None if offset is None else timezone(offset)
    return midnight.replace(tzinfo=clock) + timedelta(seconds=time)


def _formatted(row: int, text: str, form: str, fault: Fault) -> datetime:
    day, _, clock = text.rpartition(" ")
    seconds = elapsed(clock) if day and not re.search("%[HI]", form) else None
    try:  # a format for the date alone will do
        return datetime.strptime(text if seconds is None else day, form) + timedelta(
            0, seconds or 0
        )
    except (ValueError, re.error):
        raise fault(row, f"'{text}' does not fit the date_format '{form}'. Correct one.") from None


def zone_of(dates: Sequence[datetime]) -> tzinfo | None:
    return next((date.tzinfo for date in dates if date.tzinfo), None)


def seconds_since(start: datetime, dates: Sequence[datetime]) -> list[float]:
    """What has no UTC offset takes that of the first date with one, or else the start's."""
    zone = zone_of([*dates, start])
    if zone and not start.tzinfo:
        hours = (zone.utcoffset(None) or timedelta()) / timedelta(hours=1)
        note(f"The model's clock is taken to be the first time's, UTC{hours:+g}.")
    start = start.replace(tzinfo=start.tzinfo or zone)
    return [(date.replace(tzinfo=date.tzinfo or zone) - start).total_seconds() for date in dates]
