"""Runs the benchmarks, or those named. Run nothing else on the machine meanwhile."""

import argparse
from pathlib import Path
from pkgutil import resolve_name

from benchmarks.measuring import begin_section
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
    "speed-cannes": "speed.forecasting:cannes",
    "forecaster": "speed.streaming:run",
    "scale": "scale.growth:run",
    "cluster": "scale.cluster:ten_times_cannes",
    "fifty-million": "scale.cluster:fifty_million",
    "disk": "reliability.disk:daily_rounds",
    "full-disk": "reliability.disk:full",
    "faults": "reliability.faults:run",
    "fixed": "accuracy.evaluation:fixed",
    "learned": "accuracy.evaluation:learned",
    "thorough": "accuracy.evaluation:thorough",
    "calibration": "accuracy.calibration:run",
    "ablation": "accuracy.ablation:run",
    "candidates": "accuracy.lists:candidates",
    "kept-model": "accuracy.lists:kept_model",
    "rhythm": "accuracy.seasonality:run",
    "noon": "accuracy.forecast_windows:noon",
    "horizon": "accuracy.forecast_windows:horizon",
    "properties": "accuracy.node_attributes:run",
    "icews": "accuracy.icews:run",
    "wiki": "accuracy.wiki:run",
    "signs": "signs.rules:run",
    "effects": "signs.effects:run",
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
        begin_section(name)
        resolve_name(f"benchmarks.{BENCHMARKS[name]}")(arguments.data.resolve())
    else:
        print(f"Skipped {name}: {arguments.data} is not there. See --data.")
