"""Neo4j Browser's files. They are served from a folder, so that a style can be put beside them."""

import shutil
import zipfile
from pathlib import Path

STYLE_FILE = "smlp.grass"


def unpack(jars: Path, home: Path) -> Path:
    """The folder to put on the class path ahead of the jars."""
    folder = home / "static"
    for jar in jars.glob("*-neo4j-browser-*.jar"):
        finished = folder / f"{jar.stem}.unpacked"
        if not finished.exists():
            shutil.rmtree(folder, ignore_errors=True)
            with zipfile.ZipFile(jar) as archive:
                archive.extractall(
                    folder, [n for n in archive.namelist() if n.startswith("browser/")]
                )
            write_style(home, "node.Player { caption: '{name}'; }")
            finished.touch()
    return folder


def write_style(home: Path, grass: str) -> None:
    (home / "static" / "browser" / STYLE_FILE).write_text(grass, encoding="utf-8")
