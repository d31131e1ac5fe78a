"""Reading alone, with `load --dry-run`: clean CSV files, and JSON as it grows."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.data_sets import write_cannes
from benchmarks.measuring import command, report

_REPEATS = 7


def run(data: Path) -> None:
    with TemporaryDirectory() as scratch:
        write_cannes(file := Path(scratch) / "events.csv")
        sources = {"Cannes size": [file], "Travian": [data / "travian", "--loader=travian"]}
        for name, source in sources.items():
            best = min(command("load", *source, "--dry-run").seconds for _ in range(_REPEATS))
            report(f"{name}, best of {_REPEATS}", f"{best:.2f} s")

        events = pd.read_csv(file)
        for rows in (len(events) // 4, len(events)):
            listed = events[:rows].to_json(orient="records")
            (wrapped := file.with_suffix(".json")).write_text(f'{{"events": {listed}}}')
            cost = command("load", wrapped, "--dry-run")
            report(f"{rows:,} events in a JSON line of {len(listed) / 1e6:.0f} MB", str(cost))
