"""The networks that the benchmarks run on."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import smlp_graph

#: How each is read.
READING = {
    "travian": {"loader": "travian"},
    "sanremo2016": {"loader": "twitter", "snapshot": "30min"},
    "bitcoin-otc": {"loader": "signed"},
    "enron": {"snapshot": "1d"},
    "icews14": {"loader": "icews"},
    "workplace": {"loader": "sociopatterns", "snapshot": "6h"},
    "wiki-global-warming": {"snapshot": "1mo"},
    "keds-balkans": {"snapshot": "1mo"},
    "higgs": {"snapshot": "6h"},
}
#: Counting from 1.
TEST_SNAPSHOTS = {
    "travian": range(21, 31),
    "sanremo2016": range(9, 15),
    "bitcoin-otc": range(12, 18),
    "enron": range(1_082, 1_110),
    "workplace": range(36, 48),
    "higgs": range(25, 29),
}
TRAVIAN_LAYERS = {"attacks": "raid", "messages": "message", "trades": "trade"}
#: The start of each of Travian's test snapshots.
TRAVIAN_TEST_DAYS = pd.date_range("2009-12-21T05:00Z", periods=10)
DAY = pd.Timedelta(days=1)
ENDS = ["source", "target"]

_TRAVIAN_START = pd.Timestamp("2009-12-01T05:00Z")
#: The options that cut `travian_events` into the game's days.
TRAVIAN_DAYS = {"snapshot": "1d", "origin": _TRAVIAN_START.isoformat()}
_CANNES_PLAYERS, _CANNES_SNAPSHOTS, _CANNES_EVENTS = 438_537, 29, 1_000_000
# The largest hub then draws about 8% of a friendly layer's links. Sanremo2016's draws 5 to 7%.
_HUB_SHARE = 0.9


def analyze(data: Path, name: str) -> smlp_graph.Analysis:
    return smlp_graph.analyze(data / name, **READING[name])


def start_of(network: smlp_graph.Analysis, snapshot: int) -> str | None:
    """None for the one after the last, which is where forecasts start anyway."""
    starts = network.activity().groupby("snapshot")["start"].first()
    return starts.get(snapshot)


def travian_events(data: Path) -> pd.DataFrame:
    """Read without the product. The index is the day, from 1."""
    days = []
    for prefix, layer in TRAVIAN_LAYERS.items():
        with zipfile.ZipFile(data / "travian" / f"travian-{prefix}.zip") as archive:
            for name in (name for name in archive.namelist() if name.endswith(".csv")):
                rows = pd.read_csv(
                    archive.open(name), names=["time", "source", "target"], dtype=str
                )
                days.append(rows.assign(layer=layer))
    events = pd.concat(days)
    events["time"] = pd.to_datetime(events["time"].astype(int), unit="s", utc=True)
    return events.set_index((events["time"] - _TRAVIAN_START).dt.days.to_numpy() + 1)


def analyze_travian(events: pd.DataFrame) -> smlp_graph.Analysis:
    return smlp_graph.analyze(events, **TRAVIAN_DAYS)


def higgs_events(data: Path) -> pd.DataFrame:
    return _timed(pd.read_csv(data / "higgs" / "events.csv.gz"))


def enron_events(data: Path) -> pd.DataFrame:
    return _timed(pd.read_csv(data / "enron" / "enron.csv.gz"))


def uci_events(data: Path) -> pd.DataFrame:
    (file,) = (data / "uci").glob("*.csv.gz")
    return _timed(pd.read_csv(file))


def workplace_events(data: Path) -> pd.DataFrame:
    file = data / "workplace" / "workplace_InVS15_tij.dat.gz"
    return lower_id_first(_timed(pd.read_csv(file, sep=" ", names=["time", *ENDS])))


def _timed(events: pd.DataFrame) -> pd.DataFrame:
    is_number = pd.api.types.is_numeric_dtype(events["time"])
    times = pd.to_datetime(events["time"], unit="s" if is_number else None, utc=True)
    return events.astype(dict.fromkeys(ENDS, str)).assign(time=times)


def lower_id_first(pairs: pd.DataFrame) -> pd.DataFrame:
    """One spelling for each undirected pair."""
    return pairs.assign(**dict(zip(ENDS, np.sort(pairs[ENDS].to_numpy(str)).T, strict=True)))


def cannes(factor: int = 1) -> pd.DataFrame:
    """A generated network of `factor` times Cannes2013's size."""
    return smlp_graph.generate_world(
        factor * _CANNES_PLAYERS, _CANNES_SNAPSHOTS, factor * _CANNES_EVENTS, _HUB_SHARE
    )


def write_cannes(file: Path, factor: int = 1) -> None:
    world = cannes(factor)
    world = world.assign(time=world["time"].dt.as_unit("s").astype("int64"))
    (world.to_parquet if file.suffix == ".parquet" else world.to_csv)(file, index=False)
