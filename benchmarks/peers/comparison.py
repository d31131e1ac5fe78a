"""Runs each tool in a process of its own, one after another. They need the extra `peers`."""

import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from pkgutil import resolve_name
from typing import TypeVar

import numpy as np
import psutil

from benchmarks.data_sets import ENDS, enron_events, travian_events, uci_events
from benchmarks.measuring import report
from benchmarks.peers.task import Task, Tool

_TOOLS = {
    "learned": "ours:Learned",
    "ALS": "als:Als",
    "GDS": "gds:LinkPredictionPipeline",
    "TGN": "neural:Tgn",
    "TPNet": "neural:TpNet",
}

_Result = TypeVar("_Result")


def run(data: Path) -> None:
    if not (find_spec("tgm") and find_spec("implicit")):
        print('Skipped peers: run `.venv/bin/pip install -e ".[peers]"` first.')
        return
    for name, task in tasks(data).items():
        links = task.pairs[task.pairs["is_link"]]
        report(
            name,
            f"{len(task.events):,} events, {task.players:,} players; {len(links):,} links to "
            f"rank, {links['is_new'].sum():,} of them first contacts",
        )
        for tool in _TOOLS:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                report(f"{name}, {tool}", process.submit(measure, tool, task).result())


def tasks(data: Path) -> dict[str, Task]:
    return {
        "UCI": Task.of(uci_events(data), days=7),
        "Enron": Task.of(enron_events(data), days=7),
        "Travian messages": Task.of(travian_events(data).query("layer == 'message'"), days=1),
    }


def measure(name: str, task: Task) -> str:
    with resolve_name(f"benchmarks.peers.{_TOOLS[name]}")(task) as tool:
        progress, training = _timed(tool, tool.train)
        share, listing = _timed(tool, tool.make_lists)
        gibibytes = _peak_gibibytes(tool.process)
        mrr, mrr_new = task.judge(tool.score(*task.pairs[ENDS].to_numpy().T))
    listing /= share
    return (
        f"mrr {mrr:.3f}, of first contacts {mrr_new:.3f}; "
        f"training {training[0]:.1f} s, {training[1]:.1f} s of processor; "
        f"listing {listing[0]:.1f} s, {listing[1]:.1f} s of processor"
        f"{f' (from {share:.1%} of the lists)' * (share < 1)}; {gibibytes:.2f} GiB; {progress}"
    )


def _timed(tool: Tool, work: Callable[[], _Result]) -> tuple[_Result, np.ndarray]:
    """With the seconds that it took, by the clock and of the processor."""

    def clocks() -> np.ndarray:
        return np.array(
            [time.perf_counter(), sum(map(_processor_seconds, {psutil.Process(), tool.process}))]
        )

    before = clocks()
    return work(), clocks() - before


def _processor_seconds(process: psutil.Process) -> float:
    return process.cpu_times().user + process.cpu_times().system


def _peak_gibibytes(process: psutil.Process) -> float:
    """On Linux. `getrusage` would count the process that this one was started from."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 2**20
