"""Runs the benchmarks, or those named. Run nothing else on the machine meanwhile."""

import argparse
from pathlib import Path

from benchmarks import adamic_adar, icews, loading, quality, real_networks, scale

BENCHMARKS = {
    "adamic-adar": adamic_adar.run,
    "loading": loading.run,
    "star": scale.star,
    "commands": real_networks.run,
    "candidates": real_networks.candidates,
    "scale": scale.run,
    "fixed": quality.fixed,
    "learned": quality.travian,
    "others": quality.others,
    "calibration": quality.calibration,
    "ablation": quality.ablation,
    "icews": icews.run,
}
NEED_NO_DATA = {"star", "scale"}

parser = argparse.ArgumentParser(prog="run.py bench", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
parser.add_argument(
    "--data", type=Path, default=Path("../shared/data"), help="the public data sets"
)
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(BENCHMARKS):
    parser.error(f"unknown benchmarks: {', '.join(sorted(unknown))}")
for name in arguments.names or BENCHMARKS:
    if name in NEED_NO_DATA or arguments.data.is_dir():
        BENCHMARKS[name](arguments.data)
    else:
        print(f"Skipped {name}: {arguments.data} is not there. See --data.")
