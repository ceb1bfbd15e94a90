"""Run benchmarks, and rewrite their tables in docs/benchmarks.md."""

import argparse
import os
import platform
import re
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from common import MISSING, note

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs/benchmarks.md"
TRIAL_PAGE = HERE.parent / "build/benchmarks.md"

# A script with its arguments, which prints the table and takes --trial; and its rough minutes.
BENCHMARKS = {
    "flood-accuracy": ("flood_accuracy.py", 1),
    "flood-bumps": ("flood_speed.py bumps", 1),
    "flood-speed": ("flood_speed.py box", 1),
    "flood-resources": ("flood_speed.py resources", 3),
    "river-memory": ("river_memory.py memory", 2),
    "flood-peers": ("flood_peers.py", 4),
    "river-muncie": ("river_muncie.py", 2),
    "flood-demo": ("flood_search.py demo", 1),
    "flood-race": ("flood_search.py race", 30),
    "flood-shortcuts": ("flood_search.py shortcuts", 4),
    "flood-ensemble": ("flood_search.py ensemble", 15),
    "flood-walls": ("flood_tables.py walls", 120),
    "flood-revegetation": ("flood_tables.py revegetation", 5),
    "methods-de": ("methods.py de", 5),
    "methods-rbf": ("methods.py rbf", 20),
    "methods-borg": ("methods.py borg", 10),
    "methods-overhead": ("methods.py overhead", 1),
    "sewer-agreement": ("sewer_agreement.py", 1),
    "sewer-design": ("sewer_design.py ahvaz", 3),
    "sewer-speed": ("sewer_speed.py", 4),
    "sewer-layouts": ("sewer_design.py layouts", 1),
    "pipe-agreement": ("pipe_agreement.py", 2),
    "pipe-speed": ("pipe_speed.py", 2),
    "sizing-costs": ("pipe_sizing.py costs", 4),
    "sizing-fronts": ("pipe_sizing.py fronts", 1),
    "sizing-rates": ("pipe_sizing.py rates", 1),
    "pump-schedules": ("pump_schedules.py tasseff", 11),
    "pump-anytown": ("pump_schedules.py anytown", 1),
    "bounds-pipes": ("bounds.py pipes", 50),
    "bounds-demands": ("bounds.py demands", 5),
    "bounds-fsd": ("bounds.py simple_fsd", 2),
    "bounds-pumps": ("bounds.py pumps", 15),
    "bounds-strengthening": ("bounds.py strengthening", 6),
    "bounds-barriers": ("bounds.py barriers", 6),
    "poles": ("storms.py poles", 2),
    "hardening": ("storms.py planning", 4),
    "hardening-scoring": ("storms.py scoring", 1),
    "delivery-published": ("load_delivery.py published", 1),
    "delivery-gas": ("load_delivery.py gas", 15),
    "delivery-single": ("load_delivery.py single", 5),
    "delivery-joint": ("load_delivery.py joint", 10),
    "delivery-joint-relaxed": ("load_delivery.py joint_relaxed", 12),
    "calibration-twins": ("calibration.py twins", 3),
    "calibration-measured": ("calibration.py measured", 5),
    "problem-speed": ("problem_speed.py", 1),
    "sweep-overhead": ("sweep_overhead.py", 1),
    "report-speed": ("report_speed.py", 1),
    "scaling": ("scaling.py", 15),
}
TABLE = re.compile(r"(?:^\|.*\|\n)+", re.MULTILINE)
# Between its markers a block has only tables and one last line, so that a lost end marker cannot
# cost the page its prose.
BLOCK = re.compile(
    r"^<!-- table: (\S+) -->\n((?:\|.*\n|\n)*(?:(?!<!--).*\n)?)<!-- end -->$", re.MULTILINE
)


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    python, numba = (one.rsplit(".", 1)[0] for one in (platform.python_version(), version("numba")))
    return (
        f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {python}, Numba {numba}"
    )


def block_of(page, name):
    blocks = [block for block in BLOCK.finditer(page) if block[1] == name]
    if len(blocks) != 1:
        raise SystemExit(f"The page needs one '<!-- table: {name} -->' with its '<!-- end -->'.")
    return blocks[0]


def rewritten(page, name, table, where):
    start, end = block_of(page, name).span(2)
    return (
        f"{page[:start]}{table}\n`python benchmarks/regenerate.py {name}` on {where}\n{page[end:]}"
    )


def measure(name, trial):
    """The script's exit status and its table. Its own process keeps its memory and faults apart."""
    script, *arguments = BENCHMARKS[name][0].split()
    command = [sys.executable, HERE / script, *arguments, *["--trial"] * trial]
    lines = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        for line in process.stdout:
            print(line, end="", flush=True)
            lines.append(line)
    return process.returncode, "\n".join(TABLE.findall("".join(lines)))


def regenerate(names, path, trial):
    """Returns what became of each benchmark whose table was left as it was."""
    left, where = {}, machine() + ", with trial budgets" * trial
    for name in names:  # now, and not after hours of work
        block_of(path.read_text(encoding="utf-8"), name)
    for name in names:
        note(f"\n{name}")
        status, table = measure(name, trial)
        if status or not table:
            left[name] = "skipped, for want of data or a peer" if status == MISSING else "failed"
        else:
            page = rewritten(path.read_text(encoding="utf-8"), name, table, where)
            path.write_text(page, encoding="utf-8", newline="\n")
    return left


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="all, if none is given")
    parser.add_argument("--list", action="store_true", help="show names and rough running times")
    parser.add_argument("--trial", action="store_true", help="tiny budgets, into build/")
    options = parser.parse_args()
    names, path = options.names or list(BENCHMARKS), PAGE
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"no such benchmark: {', '.join(unknown)}. --list names them.")
    if options.list:
        for name in names:
            print(f"{name:24}{BENCHMARKS[name][1]:4} min")
        print(f"{'In all':24}{sum(BENCHMARKS[name][1] for name in names):4} min")
        return 0
    if options.trial:
        TRIAL_PAGE.parent.mkdir(exist_ok=True)
        path = shutil.copyfile(PAGE, TRIAL_PAGE)
    left = regenerate(names, path, options.trial)
    note(f"\nRewrote {len(names) - len(left)} of {len(names)} tables in {path}")
    for name, fate in left.items():
        note(f"{name}: {fate}")
    return 1 if left else 0


if __name__ == "__main__":
    sys.exit(main())
