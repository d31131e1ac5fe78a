"""Sets up a virtual environment in .venv, then runs one job in it. Needs only Python 3.11.

python3 run.py demo     any smlp command, such as demo
python3 run.py test     the tests; further arguments go to pytest
python3 run.py bench    the benchmarks; see docs/performance.md
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# Each test process starts a Neo4j of its own, so there are two however many cores there are.
MODULES = {"test": ["pytest", "--numprocesses=2", "--dist=loadfile"], "bench": ["benchmarks"]}


def install(extra: str) -> None:
    project = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()[:12]
    finished = ENVIRONMENT / f"installed-{extra}-{project}"
    if finished.exists():
        return
    print("Installing into .venv; this takes a minute the first time.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    target = f"{ROOT}[{extra}]" if extra else str(ROOT)
    if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "--editable", target]):
        sys.exit("The installation failed; pip's message is above.")
    finished.touch()


def main(job: str = "--help", *arguments: str) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("SMLP Graph needs Python 3.11 or later.")
    if job in MODULES:
        install(job)
        return subprocess.call([PYTHON, "-m", *MODULES[job], *arguments], cwd=ROOT)
    install("")
    return subprocess.call([PYTHON, "-m", "smlp_graph", job, *arguments])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
