"""Each limit that the manual states, tried at its edge on a server with a heap of 1 GiB."""

import json
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.measuring import command, own_server, report
from smlp_graph.files.formats.header import MAX_COLUMNS
from smlp_graph.files.formats.json_stream import MAX_RECORD_LENGTH
from smlp_graph.files.rows.bad_rows import MAX_NAME_BYTES
from smlp_graph.files.rows.convert import MAX_COUNT, MAX_WEIGHT, MIN_WEIGHT
from smlp_graph.files.rows.ends import MAX_EVENTS_PER_ROW
from smlp_graph.files.sources.inputs import MAX_ARCHIVE_DEPTH, MAX_ARCHIVE_MEMBERS
from smlp_graph.files.staging.spans import MAX_ADDED_EVENTS
from smlp_graph.files.values.text import MAX_LINE_LENGTH
from smlp_graph.graph.events import MAX_LAYERS
from smlp_graph.graph.timeline import MAX_SNAPSHOTS

_NEW_YEAR, _DAY = 1_704_067_200, 86_400
_LONGEST_NAME = "北" * 200
#: `{folder}` is a scratch folder.
_WHOLE_JOB = (
    "predict",
    "signs",
    "evaluate --last 1 --runs 1 --method learned --method recency",
    "report -o {folder}/report.html",
    "export {folder}/export.parquet",
    "load {folder}/export.parquet",
    "drop --yes",
)


def run(data: Path) -> None:
    with mock.patch.dict(os.environ, SMLP_HEAP="1g"), own_server():
        for write in (layers, snapshots, long_names, extreme_weights):
            try_limit(write, "load {file} --snapshot 1d", *_WHOLE_JOB)
        for write in (long_line, many_columns, long_json_record, long_list, deep_archive):
            try_limit(write, "load {file}", "predict", "drop --yes")
        try_limit(full_archive, "load {file}", "drop --yes")
        # Storing so many is the work of the benchmark `cluster`.
        try_limit(long_intervals, "load {file} --snapshot 1d --columns end=end --dry-run")


def try_limit(write: Callable[[Path], Path], *commands: str) -> None:
    """Ends the benchmark with the message of any command that fails."""
    with TemporaryDirectory() as folder:
        file = write(Path(folder))
        for line in commands:
            words = [word.format(file=file, folder=folder) for word in line.split()]
            report(f"{write.__name__}: {words[0]}", str(command(*words, "-n", _LONGEST_NAME)))


def layers(folder: Path) -> Path:
    events = _random_events(20 * MAX_LAYERS, days=6)
    return _saved(events.assign(layer=[f"kind {n % MAX_LAYERS}" for n in events.index]), folder)


def snapshots(folder: Path) -> Path:
    return _saved(_random_events(5 * MAX_SNAPSHOTS, days=MAX_SNAPSHOTS), folder)


def long_names(folder: Path) -> Path:
    events = _random_events(3_000, days=6)
    for column in ("source", "target", "layer"):
        events[column] = events[column].str.ljust(MAX_NAME_BYTES, "x")
    return _saved(events, folder)


def extreme_weights(folder: Path) -> Path:
    events = _random_events(3_000, days=6).assign(weight=[MIN_WEIGHT, 1, MAX_WEIGHT] * 1_000)
    return _saved(pd.concat([events, events]).assign(count=MAX_COUNT), folder)


def long_line(folder: Path) -> Path:
    return _written(folder, "a.csv", "source,target,note\n" + "a,b,".ljust(MAX_LINE_LENGTH, "x"))


def many_columns(folder: Path) -> Path:
    notes = {f"note {n}": "x" for n in range(MAX_COLUMNS - 4)}
    events = _random_events(300, days=6)
    return _saved(events.join(pd.DataFrame(notes, events.index)), folder)


def long_json_record(folder: Path) -> Path:
    record = {"source": "a", "target": "b", "note": ""}
    record["note"] = "x" * (MAX_RECORD_LENGTH - len(json.dumps(record)))
    return _written(folder, "a.json", json.dumps([record]))


def long_list(folder: Path) -> Path:
    record = {"source": "a", "target": list(range(MAX_EVENTS_PER_ROW))}
    return _written(folder, "a.jsonl", json.dumps(record))


def deep_archive(folder: Path) -> Path:
    file = _saved(_random_events(300, days=6), folder)
    for level in range(MAX_ARCHIVE_DEPTH):
        with zipfile.ZipFile(folder / f"{level}.zip", "w") as archive:
            archive.write(file, file.name)
        file = folder / f"{level}.zip"
    return file


def full_archive(folder: Path) -> Path:
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        for number in range(MAX_ARCHIVE_MEMBERS):
            archive.writestr(f"{number}.csv", f"source,target\na,p{number}\n")
    return folder / "a.zip"


def long_intervals(folder: Path) -> Path:
    days = 1_000
    events = _random_events(MAX_ADDED_EVENTS // days, days=1)
    return _saved(events.assign(end=events["time"] + days * _DAY), folder)


def _random_events(count: int, days: int) -> pd.DataFrame:
    """In two layers, among 100 players, and spread evenly over the days."""
    rng = np.random.default_rng(0)
    sources = rng.integers(100, size=count)
    targets = (sources + rng.geometric(0.2, count) % 99 + 1) % 100
    ends = {"source": sources, "target": targets}
    events = pd.DataFrame({end: [f"p{n}" for n in own] for end, own in ends.items()})
    times = _NEW_YEAR + np.arange(count) * days * _DAY // count
    return events.assign(time=times, layer=rng.choice(["chat", "raid"], count))


def _saved(events: pd.DataFrame, folder: Path) -> Path:
    return _written(folder, "events.csv", events.to_csv(index=False))


def _written(folder: Path, name: str, text: str) -> Path:
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
