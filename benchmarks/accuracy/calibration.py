"""Whether the probabilities that `predict` writes match what then happens."""

from pathlib import Path

from benchmarks.data_sets import READING, TEST_SNAPSHOTS, start_of
from benchmarks.measuring import own_server, show


def run(data: Path) -> None:
    """On each data set's last test snapshot."""
    with own_server() as connection:
        for name in ("travian", "sanremo2016", "bitcoin-otc"):
            tested = TEST_SNAPSHOTS[name]
            connection.load(data / name, name, **READING[name])
            network = connection.network(name)
            network.predict(as_of=start_of(network.in_memory(), tested[-1]))
            verified = network.verify().set_index("layer")
            figures = ["calibration_error", "expected_hits", "hits"]
            show(f"{name}, snapshot {tested[-1]}", verified[figures])
