"""Events kept in temporary files, to be read again a few at a time."""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import mkdtemp
from weakref import finalize

from smlp_graph.compute.archive import read_archive, write_archive
from smlp_graph.graph.events import Events


class ChunkFiles:
    """The files last as long as this object."""

    def __init__(self, chunks: Iterable[dict[str, Events]]) -> None:
        folder = Path(mkdtemp(prefix="smlp-"))
        finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._files: list[Path] = []
        for chunk in chunks:
            self._files.append(folder / str(len(self._files)))
            write_archive(self._files[-1], chunk)

    def __iter__(self) -> Iterator[dict[str, Events]]:
        for path in self._files:
            with path.open("rb") as file:
                chunk = read_archive(file)
            yield {name: Events(*columns) for name, columns in chunk.items()}
