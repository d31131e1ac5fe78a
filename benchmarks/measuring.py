"""Timing, memory, and a Neo4j that belongs to the benchmark alone."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO, TypeVar

import numpy as np
import pandas as pd
import psutil

import smlp_graph
from smlp_graph.cli.refresh import NEEDS_ATTENTION
from smlp_graph.database.server.jars import fetch_jars

ROOT = Path(__file__).resolve().parents[1]
FIGURES = ROOT / "benchmarks" / "results" / "figures.md"

_Result = TypeVar("_Result")


def record(text: str) -> None:
    """Print it, and add it to a file at once, so that a run that is cut short keeps its figures."""
    FIGURES.parent.mkdir(exist_ok=True)
    with FIGURES.open("a", encoding="utf-8") as file:
        print(text, file=file)
    print(text, flush=True)


def begin_section(title: str) -> None:
    record(f"\n## {title}, {datetime.now():%Y-%m-%d %H:%M}\n")


def report(work: str, result: str) -> None:
    record(f"| {work} | {result} |")


def show(title: str, table: pd.DataFrame) -> None:
    record(f"\n{title}\n{table.round(4).to_string()}\n")


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The best of `repeats`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@dataclass(frozen=True)
class Cost:
    seconds: float
    processor_seconds: float
    gibibytes: float
    #: The share of the machine's working time that its host gave to others.
    stolen: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:.1f} s, {self.processor_seconds:.1f} s of processor, "
            f"{self.gibibytes:.2f} GiB, {self.stolen:.0%} stolen"
        )


def command(
    *arguments: object,
    code: Path = ROOT,
    home: Path | None = None,
    cache: Path | None = None,
    output: IO[bytes] | None = None,
) -> Cost:
    """What one `smlp` command costs, without the server's share. `code` holds the package."""
    start, peak, before, used = time.perf_counter(), 0, _processor_seconds(), _used_by_children()
    line = [sys.executable, "-m", "smlp_graph", *map(str, arguments)]
    folders = {"PYTHONPATH": code, "SMLP_HOME": home, "SMLP_CACHE": cache}
    environment = os.environ | {name: str(folder) for name, folder in folders.items() if folder}
    with (
        TemporaryFile("w+", errors="replace") as errors,
        psutil.Popen(
            line, cwd=code, env=environment, stdout=output or subprocess.DEVNULL, stderr=errors
        ) as process,
    ):
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        found_alerts = arguments[0] == "refresh" and process.returncode == NEEDS_ATTENTION
        if process.returncode and not found_alerts:
            errors.seek(0)
            sys.exit(
                f"smlp {arguments[0]}, in {code}, ended with {process.returncode}: {errors.read()}"
            )
    spent, used = time.perf_counter() - start, _used_by_children() - used
    worked, stolen = _processor_seconds() - before
    return Cost(spent, used, peak / 2**30, stolen / max(worked + stolen, 0.01))


def with_warm_kernels(measure: Callable[[], _Result], code: Path = ROOT) -> _Result:
    """Measure again if a kernel was compiled meanwhile: no small warm-up reaches them all."""
    compiled = _compiled_kernels(code)
    result = measure()
    if _compiled_kernels(code) == compiled:
        return result
    print("That run compiled kernels, and is repeated.", flush=True)
    return measure()


def _compiled_kernels(code: Path) -> dict[Path, int]:
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or code / "smlp_graph")
    return {file: file.stat().st_mtime_ns for file in folder.rglob("*.nbc")}


def _used_by_children() -> float:
    return os.times().children_user + os.times().children_system


def _processor_seconds() -> np.ndarray:
    times = psutil.cpu_times()
    return np.array([times.user + times.system, getattr(times, "steal", 0)])


def add_gds(home: Path) -> None:
    """Prepares `own_server` with the Graph Data Science plugin."""
    shutil.copytree(fetch_jars(Path(__file__).with_name("gds.jars").read_text()), home / "plugins")
    (home / "custom.conf").write_text("dbms.security.procedures.unrestricted=gds.*\n")


@contextmanager
def own_server(prepare: Callable[[Path], object] = Path.exists) -> Iterator[smlp_graph.Connection]:
    """A new local server that has run the demo, with compiled code cached."""
    with TemporaryDirectory(prefix="smlp-bench-") as home:
        os.environ["SMLP_HOME"] = home
        server = smlp_graph.LocalServer()
        server.home.mkdir()
        prepare(server.home)
        try:
            command("demo", "--method", "smlp")
            smlp_graph.analyze(smlp_graph.generate_world(160, 8, 5_000)).predict("raid", "learned")
            with smlp_graph.connect() as connection:
                yield connection
        finally:
            server.stop()
