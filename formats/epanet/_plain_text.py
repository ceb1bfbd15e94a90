"""A model in the narrow dialect that wntr reads: whole keywords, and times as H:M:S."""

from collections.abc import Iterator

from ._controls import clauses
from ._document import Document, Row
from ._links import PIPE_STATES, status_targets
from ._model import Model
from ._options import Settings, given_times


def plain_text(model: Model) -> str:
    document = model.document
    nodes, links = set(model.nodes), set(model.links)
    sections = {
        name: [document.lines[row.line - 1].partition("\0")[0] for row in rows]
        for name, rows in document.sections.items()
        if name not in ("LEAKAGE", "ROUGHNESS", "REPORT", "BACKDROP")
    }
    for name, known in ("COORDINATES", nodes), ("VERTICES", links):
        sections[name] = [
            _line(row) for row in document[name] if row.key in known and row.words[2:]
        ]
    sections |= {
        "OPTIONS": list(_options(document)),
        "TIMES": list(_times(model)),
        "PATTERNS": [_line(row) for row in document["PATTERNS"]],
        "PIPES": [_pipe(row) for row in document["PIPES"]],
        "STATUS": list(_statuses(model)),
        "CONTROLS": [
            _control(row) for row in document["CONTROLS"] if not row.match(-1, "DISABLED")
        ],
        "RULES": _rules(document),
    }
    return "".join("\n".join([f"[{name}]", *lines, ""]) for name, lines in sections.items())


def _line(row: Row) -> str:
    return " ".join(row.words)


def _time(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _options(document: Document) -> Iterator[str]:
    settings = Settings(document)
    yield f"UNITS {settings.choice('UNITS', 'GPM').replace('SI', 'LPS')}"  # others depend on it
    for name, (row, index) in settings.given.items():
        values = row.words[index:]
        if name == "QUALITY" and not row.match(1, "TRACE") and not row.match(2, "MG UG"):
            values = values[:1]
        undefined = name == "PATTERN" and settings.pattern not in document.grouped("PATTERNS")
        if undefined:
            values = []
        if values and name not in (
            "UNITS",
            "BACKFLOW ALLOWED",
            "HTOL",
            "QTOL",
            "RQTOL",
            "SEGMENTS",
        ):
            yield " ".join([name, *values])


def _times(model: Model) -> Iterator[str]:
    times = model.network.times
    for name, seconds in {
        "DURATION": times.duration,
        "HYDRAULIC TIMESTEP": times.step,
        "QUALITY TIMESTEP": given_times(model.document).get("QUALITY") or times.step // 10,
        "PATTERN TIMESTEP": times.pattern_step,
        "PATTERN START": times.pattern_start,
        "REPORT TIMESTEP": times.report_step,
        "REPORT START": times.report_start,
        "RULE TIMESTEP": times.rule_step,
    }.items():
        yield f"{name} {_time(seconds)}"
    afternoon, seconds = divmod(times.clock_start, 12 * 3600)
    yield f"START CLOCKTIME {_time(seconds)} {'PM' if afternoon else 'AM'}"


def _pipe(row: Row) -> str:
    no_loss = len(row.words) == 7 and row.match(6, PIPE_STATES)
    return " ".join([*row.words[:6], "0", row.words[6]]) if no_loss else _line(row)


def _statuses(model: Model) -> Iterator[str]:
    numbers = {name: number for number, name in enumerate(model.links)}
    for row in model.document["STATUS"]:
        for link in status_targets(row, numbers):
            yield f"{model.links[link]} {row.words[-1]}"


def _control(row: Row) -> str:
    change = f"LINK {row.text(1)} {row.text(2)}"
    if trigger := row.match(4, "TIME CLOCKTIME"):
        return f"{change} AT {trigger} {_time(3600 * row.hours(5))}"
    return f"{change} IF NODE {' '.join(row.words[5:8])}"


def _rules(document: Document) -> list[str]:
    rules: list[list[str]] = []
    for part, word, row in clauses(document["RULES"]):
        items = row.words[1:]
        if word == "RULE":
            rules.append([])
        elif part == "IF" and row.match(1, "SYSTEM") and row.match(2, "TIME CLOCKTIME"):
            items = [*items[:3], _time(3600 * row.hours(4))]
        rules[-1].append(" ".join([word, *items]))
    return [
        line for rule in rules if not any(c.startswith("DISABLED") for c in rule) for line in rule
    ]
