"""Installs into a clean environment outside the checkout, with no Java or Maven on the PATH."""

import os
import shutil
import subprocess
import sys
import venv
import zipfile

import pytest
import yaml

from tests.support import ROOT


def run(*command, **options):
    result = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_demo_runs_from_a_wheel(tmp_path, connection):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    packed = set(zipfile.ZipFile(wheel).namelist())
    for folder in ("cypher", "loaders"):
        files = (file.relative_to(ROOT).as_posix() for file in (ROOT / folder).rglob("*.*"))
        assert {f"smlp_graph/{file}" for file in files} <= packed
    assert not any(name.endswith(".jar") for name in packed)

    venv.create(tmp_path / "env", with_pip=True)
    programs = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(programs / "python", "-m", "pip", "install", "--quiet", "--no-compile", wheel)
    bare = {
        key: value for key, value in os.environ.items() if key not in ("JAVA_HOME", "PYTHONPATH")
    }
    options = {
        "cwd": tmp_path,
        "env": bare | {"PATH": str(programs), "SMLP_HOME": str(tmp_path / "home")},
    }
    try:
        assert "predictions by learned" in run(
            programs / "smlp", "demo", "--players", 120, **options
        )
        assert "because" in run(
            programs / "smlp", "query", "top-predictions", "-p", "layer=raid", **options
        )
        run(programs / "smlp", "report", **options)
        assert run(programs / "smlp", "--version", **options).startswith("smlp 0.")
    finally:
        run(programs / "smlp", "db", "stop", **options)


def test_a_git_url_gives_a_complete_package(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--target",
        tmp_path,
        f"git+{ROOT.as_uri()}",
    )
    code = (
        "import smlp_graph as s; from smlp_graph.resources import shipped; "
        "print(shipped('cypher'), len(s.list_queries()))"
    )
    assert run(sys.executable, "-c", code, cwd=tmp_path).split() == [
        str(tmp_path / "smlp_graph" / "cypher"),
        "9",
    ]


def test_the_docker_files_are_consistent():
    compose = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())
    neo4j, smlp = compose["services"]["neo4j"], compose["services"]["smlp"]
    assert all(port.startswith("127.0.0.1:") for port in neo4j["ports"])
    assert neo4j["environment"]["NEO4J_AUTH"].startswith("neo4j/${NEO4J_PASSWORD:?")
    assert (
        neo4j["healthcheck"]["test"] and neo4j["volumes"][0].partition(":")[0] in compose["volumes"]
    )
    dockerfile = (
        ROOT / "docker" / smlp["build"]["context"] / smlp["build"]["dockerfile"]
    ).read_text()
    copied = {
        name
        for line in dockerfile.splitlines()
        if line.startswith("COPY")
        for name in line.split()[1:-1]
    }
    allowed = (ROOT / "docker" / "Dockerfile.dockerignore").read_text().split()
    assert all((ROOT / name).exists() and f"!{name}" in allowed for name in copied)
    assert {"pyproject.toml", "README.md", "smlp_graph", "cypher", "loaders"} <= copied
