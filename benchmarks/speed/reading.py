"""Reading alone, with `load --dry-run`: a clean CSV beside the release, and JSON as it grows."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.data_sets import write_cannes
from benchmarks.measuring import ROOT, command, report
from benchmarks.release import release_code

_REPEATS = 7


def run(data: Path) -> None:
    with release_code() as release, TemporaryDirectory() as scratch:
        write_cannes(file := Path(scratch) / "events.csv")
        sources = {"Cannes size": [file], "Travian": [data / "travian", "--loader=travian"]}
        for name, source in sources.items():
            costs = [
                [
                    command("load", *source, "--dry-run", code=code).seconds
                    for code in (release, ROOT)
                ]
                for _ in range(_REPEATS)
            ]
            before, now = map(min, zip(*costs, strict=True))
            report(f"{name}: the release; now", f"{before:.2f} s; {now:.2f} s, {now / before:.2f}×")

        events = pd.read_csv(file)
        for rows in (len(events) // 4, len(events)):
            listed = events[:rows].to_json(orient="records")
            (wrapped := file.with_suffix(".json")).write_text(f'{{"events": {listed}}}')
            cost = command("load", wrapped, "--dry-run")
            report(f"{rows:,} events in a JSON line of {len(listed) / 1e6:.0f} MB", str(cost))
