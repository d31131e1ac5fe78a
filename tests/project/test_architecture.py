import ast
import subprocess
import sys

import pytest

import smlp_graph
from tests.support import ROOT

#: A part may import only from the rows above its own.
ORDER = [
    "defaults errors feedback resources",
    "compute",
    "network",
    "files database paper",
    "learned",
    "forecast",
    "evaluation",
    "report",
    "api",
    "__init__",
    "cli",
    "__main__",
]
LEVEL = {part: level for level, row in enumerate(ORDER) for part in row.split()}
PACKAGE = ROOT / "smlp_graph"


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    "part", sorted({p.relative_to(PACKAGE).parts[0] for p in PACKAGE.rglob("*.py")})
)
def test_imports_go_one_way(part):
    own = part.removesuffix(".py")
    for file in [PACKAGE / part] if part.endswith(".py") else (PACKAGE / part).rglob("*.py"):
        for name in imports(file):
            package, other, *_ = [*name.split("."), "__init__"]
            assert package != "neo4j" or own == "database", f"{file} talks to Neo4j"
            if package == "smlp_graph" and other != own:
                assert LEVEL[other] < LEVEL[own], f"{file} imports {name}"


def test_every_public_name_exists():
    assert all(getattr(smlp_graph, name) for name in smlp_graph.__all__)


def test_help_needs_no_heavy_import():
    code = (
        "import sys, smlp_graph.cli.app; print(*{'numpy', 'pandas', 'neo4j'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_every_internal_query_is_used():
    source = "".join(
        file.read_text(encoding="utf-8") for file in (PACKAGE / "database").glob("*.py")
    )
    assert [
        f.name for f in (ROOT / "cypher" / "internal").iterdir() if f'"{f.stem}"' not in source
    ] == []
