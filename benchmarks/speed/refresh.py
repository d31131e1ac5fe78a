"""What a morning's `refresh` costs: beside the last release's `predict`, and as history grows."""

import zipfile
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pandas as pd

import smlp_graph
from benchmarks.measuring import ROOT, command, own_server, report
from benchmarks.speed.compare import extract
from benchmarks.speed.runner import started_runner

_RELEASE = "0a94c03"
_TRAVIAN = "--loader", "travian", "-n", "travian"
# The first mornings compile kernels and warm the servers up.
_FIRST_MORNING, _FIRST_MEASURED = 26, 28
_PLAYERS, _EVENTS_A_DAY, _MORNINGS = 3_000, 20_000, 3


def beside_release(data: Path) -> None:
    """Each side has its own server. The release's `load` is not counted, and ours is."""
    with TemporaryDirectory(prefix="smlp-bench-") as folder:
        feed, release = Path(folder) / "feed", Path(folder) / _RELEASE
        extract(_RELEASE, release)
        with started_runner(release, {}) as earlier, started_runner(ROOT, {}) as current:
            for day in range(_FIRST_MORNING, 31):
                is_first = day == _FIRST_MORNING
                new = _deliver(data / "travian", feed, range(1 if is_first else day, day + 1))
                keep = ["--keep-model"] * (not is_first)
                earlier.smlp("load", *map(str, new), *_TRAVIAN)
                theirs = earlier.smlp("predict", *keep, "-n", "travian")
                ours = current.smlp("refresh", str(feed), *keep, *_TRAVIAN)
                if day >= _FIRST_MEASURED:
                    report(f"Day {day}: {_RELEASE}'s `predict --keep-model`", str(theirs))
                    ratio = ours.seconds / theirs.seconds
                    report(f"Day {day}: `refresh`", f"{ours}; {ratio:.2f}× the release's time")


def as_history_grows(data: Path) -> None:
    """The same world is cut after 10 and after 100 days."""
    days, times = 100 + _MORNINGS, {}
    world = smlp_graph.generate_world(_PLAYERS, days, days * _EVENTS_A_DAY)
    day_of = (world["time"] - world["time"].min().floor("D")) // pd.Timedelta(days=1) + 1
    with own_server(), TemporaryDirectory(prefix="smlp-bench-") as folder:
        for history in (10, 100):
            feed, costs = Path(folder) / str(history), []
            feed.mkdir()
            for day in range(1, history + _MORNINGS + 1):
                world[day_of == day].to_csv(feed / f"{day:03}.csv", index=False)
                if day >= history - 1:
                    keep = ["--keep-model"] * (day >= history)
                    costs.append(command("refresh", feed, *keep, "-n", f"after-{history}"))
            for cost in costs[-_MORNINGS:]:
                report(f"`refresh` after {history} days", str(cost))
            times[history] = median(cost.seconds for cost in costs[-_MORNINGS:])
    report("After 100 days, over after 10", f"{times[100] / times[10]:.2f}×")


def _deliver(archives: Path, feed: Path, days: range) -> list[Path]:
    """Unpacks those days' files into the feed."""
    stems, files = tuple(f"2009-12-{day:02}" for day in days), []
    for path in sorted(archives.glob("*.zip")):
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if Path(name).stem.endswith(stems)]
            files += [Path(archive.extract(name, feed)) for name in names]
    return files
