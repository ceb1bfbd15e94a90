"""We read more forms of a file than EPANET does. This makes one that it reads as we do."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from .._inp import content, quoted, words
from .._inp_editor import LINE_END, exact_encoding
from ._document import LINK_SECTIONS, SOURCE_SECTIONS, Document, Row
from ._toolkit import refused_lines

_LONGEST_LINE = 1020  # bytes; EPANET takes the rest for another line
_LONGEST_WORD = 250  # bytes, of those that EPANET may quote in a message
_LONGEST_ID = 31  # bytes
_PIECE = 200  # letters of a long line on each line of comment
_ODD_SPACE = re.compile(r"[^\S \t]")
_NODES = "JUNCTIONS", *SOURCE_SECTIONS
_NAME_NODES = (*LINK_SECTIONS, "DEMANDS", "EMITTERS", "QUALITY", "SOURCES", "MIXING", "COORDINATES")
_NAME_LINKS = [
    "LEAKAGE",
    "STATUS",
    "ENERGY",
    "CONTROLS",
    "RULES",
    "REACTIONS",
    "REPORT",
    "TAGS",
    "VERTICES",
]
_UNREAD = "QUALITY", "SOURCES", "MIXING", "REACTIONS", "REPORT", "TAGS"  # by us


class Mended(NamedTuple):
    raw: bytes
    encoding: str
    faults: list[str]  # with none, `raw` is the file's own


@lru_cache(maxsize=1)  # a calibration opens one model many times
def mended(document: Document) -> Mended:
    """With as little changed as will do."""
    encoding, faults = exact_encoding(document.raw), []
    text = document.raw.decode(encoding, "surrogateescape")
    body = text.rstrip("\0\x1a")
    pieces = LINE_END.split(body.lstrip("\ufeff"))
    lines, ends = pieces[::2], pieces[1::2]
    if encoding.startswith(("utf-16", "utf-32")):
        faults.append(f"it is in {encoding[:6].upper()}")
        encoding = "utf-8"
    elif text.startswith("\ufeff") and content(lines[0]).strip().upper() not in ("", "[TITLE]"):
        faults.append("a byte-order mark hides its first heading")
    if encoding == "utf-8" and _needs_single_bytes(document, "".join(lines)):
        faults.append(f"in UTF-8 an id has over {_LONGEST_ID} bytes")
        encoding = "cp1252"
    if "\r" in ends:
        faults.append("its lines end in a carriage return alone")
    if "\x1a" in text[len(body) :] and "END" not in document.headings:
        faults.append("it ends in a Ctrl-Z")
    newline = "\r\n" if "\r\n" in ends else "\n"
    faults += _mend_lines(document, lines, encoding, newline)
    order = _reading_order(document)
    if order != sorted(order):
        faults.append("a section names nodes or links before they are defined")

    def joined() -> bytes:
        return newline.join(lines[at] for at in order).encode(encoding, "surrogateescape")

    if unread := _unread_rows(document):
        refused = [words(line) for line in refused_lines(joined(), encoding)]
        for row in unread:
            if row.words in refused:
                lines[row.line - 1] = ";" + lines[row.line - 1]
                faults.append(f"EPANET refuses line {row.line}, on which no flow depends")
    return Mended(joined() if faults else document.raw, encoding, faults)


def _unread_rows(document: Document) -> list[Row]:
    options = [row for row in document["OPTIONS"] if row.match(0, "HYDR QUAL MAP VERI")]
    return document.rows(*_UNREAD) + options


def _needs_single_bytes(document: Document, text: str) -> bool:
    if text.isascii():
        return False
    rows = document.rows(*_NODES, *LINK_SECTIONS, "PATTERNS", "CURVES")
    too_long = any(len(row.key) <= _LONGEST_ID < len(row.key.encode()) for row in rows)
    return too_long and text.encode("cp1252", "ignore").decode("cp1252") == text


def _mend_lines(document: Document, lines: list[str], encoding: str, newline: str) -> list[str]:
    """Changes `lines`, and returns what was wrong with them."""

    def size(text: str) -> int:
        return len(text.encode(encoding, "surrogateescape"))

    def as_comment(text: str) -> list[str]:
        return [";" + text[at : at + _PIECE] for at in range(0, len(text), _PIECE)]

    faults = []
    for row in _unread_rows(document):
        stale = row.match(0, "HYDR") and row.match(1, "USE")
        if stale or max(map(size, row.words)) > _LONGEST_WORD:
            lines[row.line - 1] = newline.join(as_comment(lines[row.line - 1]))
            fault = "takes the flows from an earlier run" if stale else "has too long a word"
            faults.append(f"line {row.line} {fault}")
    prose = {row.line for row in document.rows("TITLE", "LABELS")}
    patterns = {row.line: row.words for row in document["PATTERNS"]}  # without what is dropped
    for number, line in enumerate(lines[: document.headings.get("END")], 1):
        too_long = size(line) > _LONGEST_LINE and "\n" not in line
        if too_long or (_ODD_SPACE.search(content(line)) and number not in prose):
            items = patterns.get(number) or words(document.lines[number - 1])
            plain = " ".join(map(quoted, items))
            kept = [plain] * (size(plain) <= _LONGEST_LINE)
            rest = line.partition(";")[2] if kept else line
            lines[number - 1] = newline.join(kept + as_comment(rest))
            faults.append(f"line {number} " + ("is too long" if too_long else "has an odd space"))
    return faults


def _reading_order(document: Document) -> list[int]:
    """The indices of the lines. EPANET reads them once, so an id must be defined before its use."""
    count = len(document.lines)
    traces = [row for row in document["OPTIONS"] if row.match(0, "QUAL") and row.match(1, "TRACE")]
    nodes, links = (
        {row.key: row.line for row in document.rows(*names)} for names in (_NODES, LINK_SECTIONS)
    )
    last_node, last_link = max(nodes.values(), default=0), max(links.values(), default=0)

    def early(rows: list[Row], defined: dict[str, int], last: int) -> bool:
        before = (row for row in rows if row.line < last)
        return any(defined.get(word, 0) > row.line for row in before for word in row.words)

    if not (
        early(document.rows(*_NAME_NODES, *_NAME_LINKS) + traces, nodes, last_node)
        or early(document.rows(*_NAME_LINKS), links, last_link)
        or any(len(row.words) > 2 and row.line < last_link for row in document["STATUS"])  # ranges
    ):
        return list(range(count))
    # Each part waits for the last of those that it may name. Parts of a kind keep their order.
    waits = dict.fromkeys(_NAME_NODES, (last_node, 1))
    waits |= dict.fromkeys(_NAME_LINKS, (max(last_node, last_link), 2))
    waits |= {"OPTIONS": (last_node, 1)} if traces else {}
    starts, names = zip((1, ""), *document.parts, strict=True)
    places = [max((starts[n], 0), waits.get(name, (0, 0))) for n, name in enumerate(names)]
    parts = [range(start - 1, end - 1) for start, end in pairwise([*starts, count + 1])]
    return [at for part in sorted(range(len(parts)), key=places.__getitem__) for at in parts[part]]
