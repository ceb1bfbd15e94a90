"""Errors and notes about input that the user must mend or check."""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class InputError(ValueError):
    """Names the file, the place in it, and what to do."""

    def __init__(self, file: Path | str, place: str | None, problem: str) -> None:
        super().__init__(file, place, problem)
        self.file, self.place, self.problem = file, place, problem

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.place, self.problem) if part)


GUESSED_ENCODING = "was read as Windows-1252. If names look wrong, save it as UTF-8."
_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """Gather what the readers had to assume."""
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    except InputError as error:
        # A name that is not found may only have been read in the wrong code page.
        guesses = [text for text in notes if GUESSED_ENCODING in text and text not in error.problem]
        if guesses and not error.problem.isascii():
            raise InputError(error.file, error.place, " ".join([error.problem, *guesses])) from None
        raise
    finally:
        _NOTES.reset(token)


def note(text: str) -> None:
    notes = _NOTES.get()
    if notes is not None and text not in notes:
        notes.append(text)


def some_of(items: Sequence[str], most: int = 10, quote: str = "'") -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(f"{quote}{item}{quote}" for item in items[:most]) + more


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or all of them when none is near."""
    names = list(known)
    by_folded = {one.casefold(): one for one in names}
    near = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.6)
    if near:
        meant = by_folded[near[0]]
        unseen = name != meant and _as_seen(name) == _as_seen(meant)
        cause = "It has an unseen character, or an accent stored in another way. " * unseen
        return f"{cause}Did you mean '{meant}'?"
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=20, cutoff=0)
    listed = ", ".join(by_folded[one] for one in nearest)
    return f"Use one of: {listed}{', ...' if len(names) > 20 else '.'}"


def _as_seen(name: str) -> str:
    return "".join(filter(str.isprintable, unicodedata.normalize("NFKC", name)))
