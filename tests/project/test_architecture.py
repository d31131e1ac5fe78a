import ast
import re
import subprocess
import sys
from collections import Counter

import pytest

import smlp_graph
from tests.support import ROOT

#: A part may import only from the rows above its own.
ORDER = [
    "defaults errors feedback resources",
    "config",
    "compute",
    "execution models",
    "graph",
    "files database paper explain candidates",
    "signs state",
    "features",
    "continuous",
    "activity training",
    "forecast surprises",
    "evaluation",
    "briefing",
    "report",
    "api",
    "__init__",
    "service",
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


def files_with(pattern):
    found = (file for file in PACKAGE.rglob("*.py") if re.search(pattern, file.read_text("utf-8")))
    return {file.relative_to(PACKAGE).as_posix() for file in found}


def test_only_execution_knows_dask_and_how_many_shards_there_are():
    assert {name.split("/")[0] for name in files_with(r"\.is_whole\b|import dask|from distr")} == {
        "execution"
    }


def test_no_feature_model_or_method_meets_a_shard():
    folders = "features/families/", "features/family.py", "models/", "paper/", "forecast/", "api/"
    found = {name for name in files_with(r"(?i)shard") if name.startswith(folders)}
    assert found == set()


def test_no_folder_is_a_heap():
    files = (file for top in (PACKAGE, ROOT / "benchmarks") for file in top.rglob("*.py"))
    assert max(Counter(file.parent for file in files).values()) < 25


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
    names = [file.stem for file in (ROOT / "cypher" / "internal").rglob("*.*")]
    assert names and len(set(names)) == len(names)
    assert [name for name in names if f'"{name}"' not in source] == []
