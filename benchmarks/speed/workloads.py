"""The commands that the `speed-*` benchmarks and `compare` measure, and their networks."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.data_sets import READING, write_cannes


@dataclass(frozen=True)
class Workload:
    network: str
    #: The arguments of `smlp`, with a `Source`'s fields in braces.
    command: str
    #: The command whose stored results it starts from. Without one, it starts from the events.
    after: str | None = None
    writes: bool = True


def _follow_ups(network: str) -> dict[str, Workload]:
    """Questions about one pair or player, answered by the model that `predict` has stored."""
    commands = {
        "explain": "explain {source} {target} --layer raid",
        "score": "score {pairs_file} --layer raid",
        "one-source": "predict --source {source} --no-write",
    }
    return {
        f"{network}-{name}": Workload(network, command, after="predict", writes=False)
        for name, command in commands.items()
    }


def _of_players(network: str) -> dict[str, Workload]:
    return {f"{network}-{command}": Workload(network, command) for command in ("outlook", "churn")}


#: In this order, follow-ups find the results of `predict` in place.
WORKLOADS = {
    "demo": Workload("demo", "demo"),
    "enron": Workload("enron", "predict"),
    "travian": Workload("travian", "predict"),
    **_follow_ups("travian"),
    "travian-next-day": Workload(
        "travian", "predict --keep-model", after="predict --as-of 2009-12-30T05:00Z"
    ),
    **_of_players("travian"),
    "icews": Workload("icews14", "predict"),
    "sanremo": Workload("sanremo2016", "predict"),
    "higgs": Workload("higgs", "predict"),
    **_of_players("higgs"),
    "cannes": Workload("cannes", "predict"),
    **_follow_ups("cannes"),
    **_of_players("cannes"),
}
_TRAVIAN_RAID = "2370", "7858"


@dataclass(frozen=True)
class Source:
    """Where a network comes from, and a pair to ask about."""

    #: The arguments of `smlp load`. The demo has none, since it loads its own network.
    load: tuple[str, ...] = ()
    source: str | None = None
    target: str | None = None
    pairs_file: Path | None = None


def sources_for(workloads: Iterable[Workload], data: Path, scratch: Path) -> dict[str, Source]:
    """By network. Generated files go into `scratch`."""
    networks = dict.fromkeys(workload.network for workload in workloads)
    return {network: _source(network, data, scratch) for network in networks}


def _source(network: str, data: Path, scratch: Path) -> Source:
    if network == "demo":
        return Source()
    if network == "cannes":
        write_cannes(file := scratch / "cannes.csv")
        raids = pd.read_csv(file, dtype=str).query("layer == 'raid'")
        pair = raids["source"].iloc[0], raids["target"].iloc[0]
        return _with_pair((str(file),), *pair, scratch / "cannes-pair.csv")
    if not (data / network).is_dir():
        sys.exit(f"{data / network} is not there. See --data.")
    flags = (f"--{flag}={value}" for flag, value in READING[network].items())
    load = str(data / network), *flags
    if network == "travian":
        return _with_pair(load, *_TRAVIAN_RAID, scratch / "travian-pair.csv")
    return Source(load)


def _with_pair(load: tuple[str, ...], source: str, target: str, file: Path) -> Source:
    file.write_text(f"source,target\n{source},{target}\n", encoding="utf-8")
    return Source(load, source, target, file)
