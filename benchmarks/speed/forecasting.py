"""The `speed-*` benchmarks: each measures the workloads of one network."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import ROOT, report
from benchmarks.speed.runner import started_runner
from benchmarks.speed.workloads import WORKLOADS, sources_for

_REPEATS_OF_FOLLOW_UPS = 3


def run(network: str, data: Path) -> None:
    workloads = {name: each for name, each in WORKLOADS.items() if each.network == network}
    with (
        TemporaryDirectory() as scratch,
        started_runner(ROOT, sources_for(workloads.values(), data, Path(scratch))) as runner,
    ):
        for name, workload in workloads.items():
            for _ in range(1 if workload.writes else _REPEATS_OF_FOLLOW_UPS):
                report(name, str(runner.measure(workload)))


demo = partial(run, "demo")
enron = partial(run, "enron")
travian = partial(run, "travian")
icews = partial(run, "icews14")
sanremo = partial(run, "sanremo2016")
higgs = partial(run, "higgs")
cannes = partial(run, "cannes")
