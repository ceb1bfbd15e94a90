"""Install thalweg as a user would, and run every example.

It goes into a new environment outside the checkout, is made read-only, and has spaces and accents
in every path. The source is a wheel of the tracked files, or with --git the last commit.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SCRIPT = Path(__file__).resolve()
ROOT = SCRIPT.parent.parent
# Only to be quick: --full runs the examples as they are.
SHORTER = {
    "flood": ["--evaluations", "2"],
    "hardening": ["--set", "hurricanes.scenarios=5", "--set", "hurricanes.test_scenarios=20"],
    "load-delivery": ["--set", "damage.scenarios=2"],
    "pipe-sizing": ["--evaluations", "500"],
    "pump-schedule": ["--evaluations", "100"],
    "sewer-design": ["--evaluations", "2000", "--set", "sizing.simulations=64"],
    "sweep": ["--evaluations", "100", "--set", "seeds=1"],
}
COMMANDS = {"calibration": "calibrate", "sweep": "sweep"}


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def build_wheel(python, folder):
    for name in call("git", "ls-files", "-z", cwd=ROOT).split("\0")[:-1]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / name, folder / name)
    call(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, folder)
    return next(folder.glob("thalweg-*.whl"))


def install(home, from_git):
    """Returns the folder of programs, and that of the package."""
    venv.create(home / "env", with_pip=True)
    programs = home / "env" / ("Scripts" if os.name == "nt" else "bin")
    python = programs / "python"
    source = f"git+{ROOT.as_uri()}" if from_git else build_wheel(python, home / "source")
    options = "--no-compile", "--no-cache-dir", "--only-binary", ":all:"
    options += "--no-binary", "julian"  # pyswmm's; pure Python, but published without a wheel
    call(python, "-m", "pip", "install", *options, source)
    return programs, next((home / "env").glob("**/site-packages/thalweg"))


def without_privilege():
    """Root may write anywhere, until it gives that up."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * is_root


def run_examples(names, full):
    """In the new environment. One process takes several, since importing is half of the work."""
    from thalweg.cli import main

    def thalweg(*arguments):
        sys.argv[1:] = map(str, arguments)
        try:
            main()
        except SystemExit as ending:
            assert not ending.code, arguments

    for name in names:
        case, out = Path(f"étude {name}/case.toml"), Path(f"étude {name}/résultat")
        thalweg("example", name, case.parent)
        kind = tomllib.loads(case.read_text(encoding="utf-8"))["kind"]
        shorter = [] if full else SHORTER.get(kind, [])
        thalweg(COMMANDS.get(kind, "optimize"), case, "--out", out, "--workers", 2, *shorter)
        result = json.loads((out / "result.json").read_bytes())
        failed = result["runs"].get("failed") if kind == "sweep" else result["failed"]
        assert result["status"] == "finished" and not failed, name
        assert b"<img" in (out / "report.html").read_bytes(), name


def check(home, from_git, full):
    programs, package = install(home, from_git)
    call(programs / "python", "-m", "compileall", package)
    installed = sorted(package.rglob("*"))
    for path in package, *installed:
        path.chmod(path.stat().st_mode & ~0o222)
    os.environ["XDG_CACHE_HOME"] = str(home / "cache")
    listed = call(*without_privilege(), programs / "thalweg", "example")
    names = [line.split()[0] for line in listed.splitlines()]
    # Each half compiles its own kernels.
    pipes = [name for name in names if re.search("pipe|pump|epanet|sweep|gas|hardening", name)]
    command = [*without_privilege(), programs / "python", SCRIPT, *["--full"] * full, "--run"]
    with ThreadPoolExecutor(2) as pool:
        halves = pipes, [name for name in names if name not in pipes]
        print(*pool.map(lambda half: call(*command, *half), halves), sep="")
    assert sorted(package.rglob("*")) == installed, "a run wrote into the package"
    assert sys.platform != "linux" or any((home / "cache").rglob("*.nbi")), "no kernel was cached"
    print(f"All {len(names)} examples ran.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true", help="install from the git URL")
    parser.add_argument("--full", action="store_true", help="with the examples' own budgets")
    parser.add_argument("--run", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.run:
        sys.exit(run_examples(arguments.run, arguments.full))
    for variable in "PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "NUMBA_CACHE_DIR":
        os.environ.pop(variable, None)
    with tempfile.TemporaryDirectory(prefix="thalweg à l'essai ") as scratch:
        os.chdir(scratch)
        try:
            check(Path(scratch), arguments.git, arguments.full)
        finally:
            os.chdir(ROOT)
