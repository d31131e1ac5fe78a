"""Runs the benchmarks, or those named. Run nothing else on the machine meanwhile."""

import argparse
import sys
from collections.abc import Collection
from pathlib import Path
from pkgutil import resolve_name

from benchmarks.measuring import begin_section
from benchmarks.speed import compare
from benchmarks.speed.workloads import WORKLOADS
from smlp_graph.database.credentials import configured_credentials

#: Only those that run are imported, so that no peer's library adds to another benchmark's memory.
BENCHMARKS = {
    "adamic-adar": "speed.adamic_adar:run",
    "loading": "speed.loading:run",
    "star": "speed.star:run",
    "reading": "speed.reading:run",
    "commands": "speed.commands:run",
    "speed-travian": "speed.forecasting:travian",
    "speed-enron": "speed.forecasting:enron",
    "speed-icews": "speed.forecasting:icews",
    "speed-sanremo": "speed.forecasting:sanremo",
    "speed-higgs": "speed.forecasting:higgs",
    "speed-cannes": "speed.forecasting:cannes",
    "speed-demo": "speed.forecasting:demo",
    "first-demo": "speed.first_demo:run",
    "refresh": "speed.refresh:beside_release",
    "refresh-growth": "speed.refresh:as_history_grows",
    "forecaster": "speed.streaming:run",
    "forecaster-growth": "speed.streaming:one_by_one",
    "service": "service.latency:run",
    "service-soak": "service.soak:run",
    "service-kills": "service.kills:run",
    "scale": "scale.growth:run",
    "cluster": "scale.cluster:ten_times_cannes",
    "cluster-3x": "scale.cluster:three_times_cannes",
    "fifty-million": "scale.cluster:fifty_million",
    "disk": "reliability.disk:daily_rounds",
    "full-disk": "reliability.disk:full",
    "faults": "reliability.faults:run",
    "limits": "reliability.limits:run",
    "fixed": "accuracy.evaluation:fixed",
    "learned": "accuracy.evaluation:learned",
    "newcomers": "accuracy.newcomers:run",
    "thorough": "accuracy.evaluation:thorough",
    "models": "accuracy.models:run",
    "calibration": "accuracy.calibration:run",
    "calibration-by-rank": "accuracy.stored_pairs:calibration_by_rank",
    "stored-pairs": "accuracy.stored_pairs:coverage",
    "ablation": "accuracy.ablation:run",
    "candidates": "accuracy.lists:candidates",
    "kept-model": "accuracy.lists:kept_model",
    "rhythm": "accuracy.seasonality:run",
    "noon": "accuracy.forecast_windows:noon",
    "horizon": "accuracy.forecast_windows:horizon",
    "properties": "accuracy.node_attributes:run",
    "outlook": "accuracy.activity:outlook",
    "churn": "accuracy.activity:churn",
    "raids-and-churn": "accuracy.activity:raids_and_churn",
    "surprises": "accuracy.surprises:run",
    "untimed": "accuracy.untimed:run",
    "icews": "accuracy.icews:run",
    "wiki": "accuracy.wiki:run",
    "between-snapshots": "accuracy.between_snapshots:run",
    "dyglib": "accuracy.dyglib:run",
    "dyglib-widths": "accuracy.dyglib:by_width",
    "friend-or-foe": "accuracy.friend_or_foe:run",
    "peers": "peers.comparison:run",
    "signs": "signs.rules:run",
    "fitted-signs": "signs.fitted:run",
    "effects": "signs.effects:run",
}
NEED_NO_DATA = {"star", "scale", "faults", "speed-cannes", "speed-demo", "effects"}
NEED_NO_DATA |= {"cluster", "cluster-3x", "fifty-million", "disk", "full-disk", "limits"}
NEED_NO_DATA |= {"refresh-growth", "service-kills", "first-demo"}


def run_benchmarks(words: list[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="run.py bench",
        description=__doc__,
        epilog="To compare with another commit, see `run.py bench compare --help`.",
    )
    arguments = _parse(parser, words, "NAME", BENCHMARKS)
    for name in arguments.names:
        if name in NEED_NO_DATA or arguments.data.is_dir():
            begin_section(name)
            resolve_name(f"benchmarks.{BENCHMARKS[name]}")(arguments.data.resolve())
        else:
            print(f"Skipped {name}: {arguments.data} is not there. See --data.")


def run_comparison(words: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="run.py bench compare", description=compare.__doc__)
    parser.add_argument("commit", metavar="COMMIT", help="a hash, tag or branch")
    parser.add_argument(
        "--repeats", type=int, default=3, metavar="N", help="runs on each side (default: 3)"
    )
    arguments = _parse(parser, words, "WORKLOAD", WORKLOADS)
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    compare.run(arguments.commit, arguments.names, arguments.repeats, arguments.data.resolve())


def _parse(
    parser: argparse.ArgumentParser, words: list[str], kind: str, known: Collection[str]
) -> argparse.Namespace:
    """With the arguments that both forms share. Without names, all the known ones are meant."""
    parser.add_argument(
        "names", nargs="*", default=list(known), metavar=kind, help=", ".join(known)
    )
    parser.add_argument(
        "--data", type=Path, default=Path("../shared/data"), help="the public data sets"
    )
    arguments = parser.parse_intermixed_args(words)
    if unknown := set(arguments.names) - set(known):
        parser.error(f"unknown {kind}: {', '.join(sorted(unknown))}. See --help")
    if configured_credentials():
        parser.error("unset NEO4J_URI and SMLP_CREDENTIALS: the benchmarks start their own servers")
    return arguments


if __name__ == "__main__":
    if sys.argv[1:2] == ["compare"]:
        run_comparison(sys.argv[2:])
    else:
        run_benchmarks(sys.argv[1:])
