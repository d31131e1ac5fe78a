"""Loading Travian, against the two ways of doing it by hand. Each starts on a new server."""

import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.measuring import command, own_server, report, seconds

LAYERS = {"attacks": "RAID", "messages": "MESSAGE", "trades": "TRADE"}
CONSTRAINT = "CREATE CONSTRAINT FOR (p:Peer) REQUIRE p.id IS UNIQUE"
BARE_CREATE = """
UNWIND range(0, size($source) - 1) AS i
MATCH (x:Peer {id: $source[i]}) MATCH (y:Peer {id: $target[i]})
CREATE (x)-[:%s {
  at: datetime({epochSeconds: $time[i]}), weight: $count[i] * 1.0, count: $count[i]
}]->(y)
"""
LOAD_CSV = """
LOAD CSV FROM $file AS row
CALL (row) {
  MERGE (x:Peer {id: row[1]}) MERGE (y:Peer {id: row[2]})
  MERGE (x)-[e:%s {at: datetime({epochSeconds: toInteger(row[0])})}]->(y)
  ON CREATE SET e.weight = 1.0, e.count = 1
  ON MATCH SET e.weight = e.weight + 1, e.count = e.count + 1
} IN TRANSACTIONS OF 25000 ROWS
"""
# LOAD CSV with MERGE slows as it goes, and is stopped at this multiple of our time.
MERGE_PATIENCE = 4


def run(data: Path) -> None:
    with own_server():
        ours = command("load", data / "travian", "--loader", "travian")
        report("Load Travian", str(ours))
        report("Load it again", str(command("load", data / "travian", "--loader", "travian")))
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for archive in LAYERS:
            zipfile.ZipFile(data / "travian" / f"travian-{archive}.zip").extractall(folder)
        bare = _bare_create(folder)
        report(
            "… bare batched CREATE, rows already parsed",
            f"{bare:.1f} s; ours is {ours.seconds / bare:.2f}×",
        )
        merge, share = _load_csv(folder, MERGE_PATIENCE * ours.seconds)
        report(
            "… LOAD CSV with MERGE",
            f"{share:.0%} of the files in {merge:.0f} s, {merge / ours.seconds:.1f}× ours",
        )
        _one_more_day(folder)


def _bare_create(folder: Path) -> float:
    tables = {}
    for prefix, kind in LAYERS.items():
        options = {"names": ["time", "source", "target"], "dtype": {"source": str, "target": str}}
        rows = pd.concat(pd.read_csv(file, **options) for file in sorted(folder.glob(f"{prefix}*")))
        tables[kind] = rows.value_counts(["source", "target", "time"]).sort_index().reset_index()
    ids = sorted(
        {
            player
            for table in tables.values()
            for end in ("source", "target")
            for player in table[end].unique()
        }
    )
    batches = [
        (kind, t[start : start + 25_000].to_dict("list"))
        for kind, t in tables.items()
        for start in range(0, len(t), 25_000)
    ]
    with own_server() as connection:
        database = connection._database
        database.write(CONSTRAINT)
        players = seconds(
            lambda: database.write("UNWIND $ids AS id CREATE (:Peer {id: id})", ids=ids)
        )
        return players + seconds(
            lambda: [database.write(BARE_CREATE % kind, **rows) for kind, rows in batches]
        )


def _load_csv(folder: Path, patience: float) -> tuple[float, float]:
    """The time taken and the share of the files done, day by day until patience runs out."""
    files = sorted(folder.glob("*.csv"), key=lambda file: file.stem[-2:])
    spent, done = 0.0, 0
    with own_server() as connection, connection._database._driver.session() as session:
        session.run(CONSTRAINT).consume()
        while done < len(files) and spent < patience:
            file = files[done]
            query = LOAD_CSV % LAYERS[file.name.partition("-")[0]]
            spent += seconds(lambda: session.run(query, file=file.as_uri()).consume())  # noqa: B023
            done += 1
    return spent, done / len(files)


def _one_more_day(folder: Path) -> None:
    days = [sorted(folder.glob(f"*-{day:02}.csv")) for day in range(1, 31)]
    with own_server() as connection:
        connection.load([file for day in days[:29] for file in day], "month", loader="travian")
        connection.load(days[28], "day", loader="travian")
        small, large = (
            seconds(lambda n=n: connection.load(days[29], n, loader="travian"))
            for n in ("day", "month")
        )
    report("Load day 30 after 29 days; after one", f"{large:.2f} s; {small:.2f} s")
