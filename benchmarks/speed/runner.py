"""Runs workloads with one version of the code, on a Neo4j and a cache that nothing else uses."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import Cost, command, with_warm_kernels
from benchmarks.speed.workloads import Source, Workload
from benchmarks.stored_results import delete_predictions


class Runner:
    """From `started_runner`. Every run of a workload starts from the same stored state."""

    def __init__(self, code: Path, sources: Mapping[str, Source], folder: Path) -> None:
        self._code, self._sources = code, sources
        self.home, self._cache = folder / "home", folder / "cache"
        #: What the latest command printed.
        self.output = folder / "output"
        #: The network, and the only command whose results it holds.
        self._stored: tuple[str, str] | None = None

    def measure(self, workload: Workload, *flags: str) -> Cost:
        def once() -> Cost:
            self._restore(workload.network, workload.after)
            cost = self._run(workload.network, workload.command, *flags)
            if workload.writes:
                self._stored = None if workload.after else (workload.network, workload.command)
            return cost

        return with_warm_kernels(once, self._code)

    def warm_up_and_load(self) -> None:
        self.smlp("demo")
        for network, source in self._sources.items():
            if source.load:
                self.smlp("load", *source.load, "-n", network)

    def _restore(self, network: str, after: str | None) -> None:
        """Leave nothing stored or cached for the network but what the command `after` makes."""
        if after and self._stored == (network, after):
            return
        delete_predictions(network, self.home)
        shutil.rmtree(self._cache, ignore_errors=True)
        self._stored = None
        if after:
            self._run(network, after)
            self._stored = network, after

    def _run(self, network: str, template: str, *flags: str) -> Cost:
        fields = vars(self._sources[network])
        words = (word.format(**fields) for word in template.split())
        return self.smlp(*words, *flags, "-n", network)

    def smlp(self, *arguments: str) -> Cost:
        with self.output.open("wb") as output:
            return command(
                *arguments, code=self._code, home=self.home, cache=self._cache, output=output
            )


@contextmanager
def started_runner(code: Path, sources: Mapping[str, Source]) -> Iterator[Runner]:
    """With a new server, into which the package in `code` has loaded the networks."""
    with TemporaryDirectory(prefix="smlp-bench-") as folder:
        runner = Runner(code, sources, Path(folder))
        try:
            # Started with the user's cache, which has Neo4j's jars.
            command("db", "start", code=code, home=runner.home)
            runner.warm_up_and_load()
            yield runner
        finally:
            command("db", "stop", code=code, home=runner.home)
