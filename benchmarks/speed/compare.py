"""Runs the same `smlp` commands with a commit's code and with the checkout's, in turn."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Collection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measuring import ROOT, Cost, begin_section, report
from benchmarks.speed.outputs import describe_difference
from benchmarks.speed.runner import Runner, started_runner
from benchmarks.speed.workloads import WORKLOADS, sources_for

#: The fields of a `Cost` that are compared, with their titles and units.
_MEASURES = {
    "seconds": ("wall time", "s"),
    "processor_seconds": ("processor time", "s"),
    "gibibytes": ("peak memory", "GiB"),
}


def run(commit: str, names: Collection[str], repeats: int, data: Path) -> None:
    commit = _git("rev-parse", "--short", "--verify", f"{commit}^{{commit}}").decode().strip()
    checkout = _git("describe", "--always", "--dirty").decode().strip()
    chosen = [name for name in WORKLOADS if name in names]
    with TemporaryDirectory(prefix="smlp-compare-") as folder:
        scratch = Path(folder)
        sources = sources_for((WORKLOADS[name] for name in chosen), data, scratch)
        extract(commit, scratch / commit)
        begin_section(f"compare {commit} with the checkout at {checkout}")
        print("Starting two servers, compiling kernels and loading the networks.", flush=True)
        with (
            started_runner(scratch / commit, sources) as earlier,
            started_runner(ROOT, sources) as current,
        ):
            for name in chosen:
                _compare(name, {commit: earlier, "checkout": current}, repeats)


def _compare(name: str, runners: dict[str, Runner], repeats: int) -> None:
    """`runners` has the commit's, then the checkout's."""
    costs: dict[str, list[Cost]] = {side: [] for side in runners}
    order = list(runners)
    for repeat in range(1, repeats + 1):
        for side in order:
            # A table shows only the first rows, and rounds them.
            costs[side].append(runners[side].measure(WORKLOADS[name], "--format", "csv"))
            report(f"{name}, run {repeat}, {side}", str(costs[side][-1]))
        outputs = (runner.output for runner in runners.values())
        report(f"{name}, run {repeat}, output", describe_difference(*outputs))
        # So that a drift in the machine's speed favours neither side.
        order.reverse()
    _report_ratios(name, *costs.values())


def _report_ratios(name: str, earlier: list[Cost], current: list[Cost]) -> None:
    for field, (title, unit) in _MEASURES.items():
        before, now = ([getattr(cost, field) for cost in costs] for costs in (earlier, current))
        ratios = [ours / theirs for ours, theirs in zip(now, before, strict=True)]
        report(
            f"**{name}: {title}**",
            f"{median(ratios):.3f}× the commit's ({min(ratios):.3f} to {max(ratios):.3f}); "
            f"medians {median(now):.2f} {unit} against {median(before):.2f} {unit}",
        )


def extract(commit: str, folder: Path) -> None:
    with tarfile.open(fileobj=io.BytesIO(_git("archive", commit))) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    # Python would otherwise import the installed package, and compare it with itself.
    if not (folder / "smlp_graph" / "__main__.py").is_file():
        sys.exit(f"The commit {commit} has no `smlp` command.")


def _git(*arguments: str) -> bytes:
    result = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=False)
    if result.returncode:
        sys.exit(f"git {' '.join(arguments)}: {result.stderr.decode(errors='replace').strip()}")
    return result.stdout
