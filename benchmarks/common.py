"""What the scripts share: their command line, Markdown tables, and the folder of public data.

A table is a generator, `table(folder, trial)`, which yields its header and then its rows. It may
write in `folder`. With `trial` it uses tiny budgets, and may leave rows out.
"""

import argparse
import importlib.util
import os
import sys
import tempfile
from pathlib import Path

MISSING = 3  # the exit status for want of data or a peer
NEXT_TABLE = None  # in place of a row, before another header


def main(*tables):
    """Print the table that the command line names, a row at a time."""
    named = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("table", nargs="?", choices=named, default=next(iter(named)))
    parser.add_argument("--trial", action="store_true", help="use tiny budgets")
    options = parser.parse_args()
    sys.stdout.reconfigure(encoding="utf-8", line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        for line in markdown(named[options.table](Path(scratch), options.trial)):
            print(line)


def markdown(rows):
    header = True
    for cells in rows:
        if cells is NEXT_TABLE:
            yield ""
        else:
            yield "|" + "".join(f" {cell} |" if cell != "" else " |" for cell in cells)
            if header:
                yield "|---" * len(cells) + "|"
        header = cells is NEXT_TABLE


def note(*words):
    """Progress and details, which are no part of the table."""
    print(*words, file=sys.stderr, flush=True)


def missing(what):
    note(f"Missing: {what}")
    raise SystemExit(MISSING)


def data(name=""):
    """A file or folder of the public data."""
    if not os.environ.get("THALWEG_DATA"):
        missing("the public data. Set THALWEG_DATA to its folder.")
    path = Path(os.path.normpath(Path(os.environ["THALWEG_DATA"]).resolve() / name))
    if not path.exists():
        missing(path)
    return path


def case_file(name, needs):
    """A case from the folder beside the data, and the part of the data that it reads."""
    data(needs)
    return data(f"../cases/{name}")


def need_peer(module):
    if importlib.util.find_spec(module) is None:
        missing(f'{module}. Install it with pip install ".[benchmarks]".')


def signed(share, digits):
    """A percentage with its sign, unless it rounds to zero."""
    return f"{share:+.{digits}%}" if round(100 * share, digits) else f"{0:.{digits}%}"


def short(value, limit=10):
    """With one decimal below the limit, and none from there on."""
    return f"{value:,.1f}" if value < limit else f"{value:,.0f}"
