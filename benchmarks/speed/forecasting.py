"""`predict` beside the release's, and the commands that follow it."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import smlp_graph
from benchmarks.data_sets import READING, write_cannes
from benchmarks.measuring import ROOT, Cost, command, report, seconds
from benchmarks.release import release_code

Smlp = Callable[..., Cost]
_REPEATS = 3


def travian(data: Path) -> None:
    with _side_by_side("Travian", _load(data, "travian")) as (release, ours):
        _compare("Travian", release, ours)
        _follow_ups("Travian", ours, "raid", "2370", "7858")
        ours("predict", "--as-of", "2009-12-30T05:00Z")
        # Both now replace a stored run, as they would on any day but the first.
        before, kept = release("predict"), ours("predict", "--keep-model")
        report("Travian: the next day, the release", str(before))
        report("Travian: the next day, `--keep-model`", _beside(kept, before))


def enron(data: Path) -> None:
    real("enron", data)


def icews(data: Path) -> None:
    real("icews14", data)


def sanremo(data: Path) -> None:
    real("sanremo2016", data)


def real(name: str, data: Path) -> None:
    with _side_by_side(name, _load(data, name)) as (release, ours):
        _compare(name, release, ours)


def cannes(data: Path) -> None:
    with TemporaryDirectory() as scratch:
        write_cannes(file := Path(scratch) / "events.csv")
        with file.open() as lines:
            source, target = next(line for line in lines if "raid" in line).split(",")[:2]
        with _side_by_side("Cannes size", ["load", file]) as (release, ours):
            _compare("Cannes size", release, ours)
            _follow_ups("Cannes size", ours, "raid", source, target)


def _load(data: Path, name: str) -> list[object]:
    return ["load", data / name, *(f"--{flag}={value}" for flag, value in READING[name].items())]


def _compare(network: str, release: Smlp, ours: Smlp) -> None:
    before = release("predict")
    report(f"{network}: `predict`, the release", str(before))
    report(f"{network}: `predict`", _beside(ours("predict"), before))


def _beside(cost: Cost, before: Cost) -> str:
    return (
        f"{cost}; {cost.seconds / before.seconds:.2f}× the time, "
        f"{cost.processor_seconds / before.processor_seconds:.2f}× the processor time, "
        f"{cost.gibibytes / before.gibibytes:.2f}× the memory"
    )


def _follow_ups(network: str, ours: Smlp, layer: str, source: str, target: str) -> None:
    with TemporaryDirectory() as scratch:
        pairs = Path(scratch) / "pairs.csv"
        pairs.write_text(f"source,target\n{source},{target}\n", encoding="utf-8")
        for line in (
            ["explain", source, target, "--layer", layer],
            ["score", pairs, "--layer", layer],
            ["predict", "--source", source, "--no-write"],
        ):
            times = ", ".join(f"{ours(*line).seconds:.1f} s" for _ in range(_REPEATS))
            report(f"{network}: `{line[0]}` of one pair or player, after `predict`", times)


@contextmanager
def _side_by_side(network: str, load: list[object]) -> Iterator[tuple[Smlp, Smlp]]:
    """The release and this code, each on a warm server with its own copy of one database."""
    with release_code() as release, TemporaryDirectory(prefix="smlp-bench-") as scratch:
        homes = {release: Path(scratch) / "release", ROOT: Path(scratch) / "ours"}
        try:
            command(*load, "-n", "bench", code=release, home=homes[release])
            command("db", "stop", code=release, home=homes[release])
            shutil.copytree(homes[release], homes[ROOT])
            for code, home in homes.items():
                command("demo", code=code, home=home)
            # The first write migrates the database, which happens only once.
            report(f"{network}: the migration", f"{_migration_seconds(homes[ROOT]):.1f} s")
            yield tuple(partial(_on_network, code, home) for code, home in homes.items())
        finally:
            for code, home in homes.items():
                command("db", "stop", code=code, home=home)


def _migration_seconds(home: Path) -> float:
    server = smlp_graph.LocalServer(home).start().credentials
    with smlp_graph.connect(server.uri, password=server.password) as connection:
        network = connection.network("bench")
        return seconds(lambda: network.declare_hostile(None))


def _on_network(code: Path, home: Path, *arguments: object) -> Cost:
    return command(*arguments, "-n", "bench", code=code, home=home)
