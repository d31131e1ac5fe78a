"""Resolve Maven artifacts and print the jar list that `smlp_graph.database.server.jars` reads.

Needs Maven. Only maintainers run it, when they move to another Neo4j release:

    python scripts/pin_jars.py org.neo4j:neo4j:5.26.30 org.neo4j.client:neo4j-browser:5.24.0 \
        > smlp_graph/database/server/neo4j.jars

An argument `-group:artifact` leaves that dependency out.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ARTIFACT = "<groupId>{}</groupId><artifactId>{}</artifactId>"
POM = """<project><modelVersion>4.0.0</modelVersion><groupId>smlp</groupId>
<artifactId>pin</artifactId><version>1</version><dependencies>{}</dependencies></project>"""


def resolve(coordinates: list[str], repository: Path) -> list[Path]:
    unwanted = [ARTIFACT.format(*c[1:].split(":")) for c in coordinates if c.startswith("-")]
    exclusions = "".join(f"<exclusion>{artifact}</exclusion>" for artifact in unwanted)
    dependencies = "".join(
        f"<dependency>{ARTIFACT.format(group, name)}<version>{version}</version>"
        f"<exclusions>{exclusions}</exclusions></dependency>"
        for group, name, version in (c.split(":") for c in coordinates if not c.startswith("-"))
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pom.xml").write_text(POM.format(dependencies))
        options = [f"-Dmaven.repo.local={repository}", "-Dmdep.outputFile=classpath"]
        command = ["mvn", "-q", "--strict-checksums", "dependency:build-classpath", *options]
        subprocess.run([*command, "-DincludeScope=runtime"], cwd=folder, check=True, stdout=2)
        return [Path(jar) for jar in Path(folder, "classpath").read_text().split(os.pathsep)]


def main(coordinates: list[str]) -> None:
    repository = Path.home() / ".m2" / "repository"
    print(f"# Made by: scripts/pin_jars.py {' '.join(coordinates)}")
    print("# SHA-256, bytes, path in a Maven repository")
    for jar in resolve(coordinates, repository):
        digest = hashlib.sha256(jar.read_bytes()).hexdigest()
        print(digest, jar.stat().st_size, jar.relative_to(repository).as_posix())


if __name__ == "__main__":
    main(sys.argv[1:])
