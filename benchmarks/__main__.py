"""Runs the benchmarks, or those named. Run nothing else on the machine meanwhile."""

import argparse
from datetime import datetime
from functools import partial
from pathlib import Path

from benchmarks import (
    adamic_adar,
    cluster,
    disk,
    faults,
    forecaster,
    icews,
    lists,
    loading,
    nature,
    quality,
    reading,
    real_networks,
    scale,
    signs,
    speed,
    wiki,
)
from benchmarks.measuring import record
from smlp_graph.database.credentials import configured_credentials

BENCHMARKS = {
    "adamic-adar": adamic_adar.run,
    "loading": loading.run,
    "reading": reading.run,
    "star": scale.star,
    "commands": real_networks.run,
    "speed-travian": speed.travian,
    "speed-enron": partial(speed.real, "enron"),
    "speed-icews": partial(speed.real, "icews14"),
    "speed-sanremo": partial(speed.real, "sanremo2016"),
    "speed-cannes": speed.cannes,
    "forecaster": forecaster.run,
    "candidates": lists.candidates,
    "kept-model": lists.kept_model,
    "scale": scale.run,
    "cluster": cluster.ten_times_cannes,
    "fifty-million": cluster.fifty_million,
    "disk": disk.daily_rounds,
    "full-disk": disk.full,
    "faults": faults.run,
    "fixed": quality.fixed,
    "learned": quality.learned,
    "thorough": quality.thorough,
    "calibration": quality.calibration,
    "ablation": quality.ablation,
    "rhythm": nature.rhythm,
    "noon": nature.noon,
    "horizon": nature.horizon,
    "properties": nature.properties,
    "signs": signs.rules,
    "effects": signs.effects,
    "icews": icews.run,
    "wiki": wiki.run,
}
NEED_NO_DATA = {"star", "scale", "faults", "speed-cannes", "effects"}
NEED_NO_DATA |= {"cluster", "fifty-million", "disk", "full-disk"}

parser = argparse.ArgumentParser(prog="run.py bench", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
parser.add_argument(
    "--data", type=Path, default=Path("../shared/data"), help="the public data sets"
)
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(BENCHMARKS):
    parser.error(f"unknown benchmarks: {', '.join(sorted(unknown))}")
if configured_credentials():
    parser.error("unset NEO4J_URI and SMLP_CREDENTIALS: the benchmarks start their own servers")
for name in arguments.names or BENCHMARKS:
    if name in NEED_NO_DATA or arguments.data.is_dir():
        record(f"\n## {name}, {datetime.now():%Y-%m-%d %H:%M}\n")
        BENCHMARKS[name](arguments.data.resolve())
    else:
        print(f"Skipped {name}: {arguments.data} is not there. See --data.")
