"""Other ways to save a file that keep its meaning, and ways to damage it."""

import csv
import io
import re
from datetime import datetime

import openpyxl

ENCODINGS = "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"
TEXT_FILES = ".csv", ".toml", ".geojson", ".json", ".inp", ".asc", ".m"
_DATE_FORMS = "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M", "%d-%b-%Y %H:%M"
_DATE_FORMS += "%Y/%m/%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%B %d, %Y %H:%M"
_DECIMAL = re.compile(r"-?\d+\.\d+")
_WHOLE = re.compile(r"-?[1-9]\d*|0")
_DATE = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d")
_ODD_WORDS = [
    "",
    "0",
    "-1",
    "0.5",
    "1e-300",
    "1e300",
    "nan",
    "inf",
    "x",
    '"',
    "1,5",
    "*",
    "\0",
    "é",
]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def text_files(folder):
    return sorted(path for path in folder.iterdir() if path.suffix in TEXT_FILES)


def resave(folder, rng):
    """Every text file in the folder, each in a way of its own."""
    texts = {path: path.read_text(encoding="utf-8") for path in text_files(folder)}
    for path in [path for path in texts if path.suffix == ".csv"]:
        header, *rows = csv.reader(io.StringIO(texts[path]))
        titles = pick(rng, [[], [[]], [["Relevé de 2024"], [], ["checked", "twice"]]])
        rows.insert(rng.integers(len(rows) + 1), [])
        rows = [*titles, [_respelled(name, rng) for name in header], *rows, [""] * len(header)]
        if rng.random() < 0.3:
            _write_workbook(path.with_suffix(".xlsx"), rows)
            path.unlink()
            del texts[path]
            texts[folder / "case.toml"] = texts[folder / "case.toml"].replace(
                path.name, f"{path.stem}.xlsx"
            )
        else:
            texts[path] = _delimited(rows, pick(rng, ",;;\t"), pick(rng, _DATE_FORMS))
    for path, text in texts.items():
        if path.suffix in (".inp", ".toml"):
            case = pick(rng, [str.lower, str.title, str.upper])
            text = re.sub(r"(?m)^\[[\w.\[\]]+\]$", lambda found, to=case: to(found[0]), text)
        ending = pick(rng, ["\r\n", "\r\n", "\r", "\n"])
        path.write_bytes(text.replace("\n", ending).encode(pick(rng, ENCODINGS)))


def _respelled(name, rng):
    return pick(rng, [name.upper(), f" {name.title()} ", name.replace("_", " ")])


def _delimited(rows, delimiter, date_form):
    def shown(cell):
        if _DATE.fullmatch(cell):
            return datetime.fromisoformat(cell).strftime(date_form)
        return cell.replace(".", ",") if delimiter == ";" and _DECIMAL.fullmatch(cell) else cell

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        [shown(cell) for cell in row] for row in rows
    )
    return text.getvalue()


def _write_workbook(path, rows):
    def typed(cell):
        kinds = (_DATE, datetime.fromisoformat), (_DECIMAL, float), (_WHOLE, int)
        return next((kind(cell) for form, kind in kinds if form.fullmatch(cell)), cell or None)

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([typed(cell) for cell in row])
    book.save(path)


def mangled(text, rng):
    """With one slip: a line lost, repeated or moved, a word changed, or the end cut off."""
    lines, slip = text.splitlines(keepends=True), rng.integers(8)
    line, other = rng.integers(len(lines), size=2)
    if slip == 0:
        return text[: rng.integers(len(text))]
    if slip == 1:
        del lines[line]
    elif slip == 2:
        lines.insert(other, lines[line])
    elif slip == 3:
        lines.insert(other, lines.pop(line))
    else:
        words = list(re.finditer(r"[\w.:-]+", text))
        word = pick(rng, words)
        new = pick(rng, words)[0] if slip == 4 else pick(rng, _ODD_WORDS)
        return text[: word.start()] + new + text[word.end() :]
    return "".join(lines)
