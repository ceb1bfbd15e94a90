"""Install thalweg as a user would, and run every example.

It goes into a new environment outside the checkout, is made read-only, and has spaces and accents
in every path. The source is a wheel of the tracked files, or with --git the last commit.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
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
    call(python, "-m", "pip", "install", *options, source)
    return programs, next((home / "env").glob("**/site-packages/thalweg"))


def without_privilege():
    """Root may write anywhere, until it gives that up."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * is_root


def run_example(thalweg, name, full):
    folder = Path(f"étude {name}")
    call(*thalweg, "example", name, folder)
    kind = tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))["kind"]
    options = ["--out", folder / "run", "--workers", "2", *([] if full else SHORTER.get(kind, []))]
    call(*thalweg, COMMANDS.get(kind, "optimize"), folder / "case.toml", *options)
    result = json.loads((folder / "run/result.json").read_bytes())
    failed = result["runs"].get("failed") if kind == "sweep" else result["failed"]
    assert result["status"] == "finished" and not failed, name
    assert b"<img" in (folder / "run/report.html").read_bytes(), name
    print(f"{name}: {result['summary'][0]}", flush=True)


def check(home, from_git, full):
    programs, package = install(home, from_git)
    installed = sorted(package.rglob("*"))
    for path in package, *installed:
        path.chmod(path.stat().st_mode & ~0o222)
    os.environ["XDG_CACHE_HOME"] = str(home / "cache")
    thalweg = [*without_privilege(), programs / "thalweg"]
    names = [line.split()[0] for line in call(*thalweg, "example").splitlines()]
    # The two ends of the list compile different kernels.
    names = [name for pair in zip(names, names[::-1], strict=True) for name in pair][: len(names)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda name: run_example(thalweg, name, full), names))
    assert sorted(package.rglob("*")) == installed, "a run wrote into the package"
    assert sys.platform != "linux" or any((home / "cache").rglob("*.nbi")), "no kernel was cached"
    print(f"All {len(names)} examples ran.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true", help="install from the git URL")
    parser.add_argument("--full", action="store_true", help="with the examples' own budgets")
    arguments = parser.parse_args()
    for variable in "PYTHONPATH", "NUMBA_CACHE_DIR":
        os.environ.pop(variable, None)
    with tempfile.TemporaryDirectory(prefix="thalweg à l'essai ") as scratch:
        os.chdir(scratch)
        try:
            check(Path(scratch), arguments.git, arguments.full)
        finally:
            os.chdir(ROOT)
