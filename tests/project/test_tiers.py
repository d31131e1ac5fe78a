"""The tiers' rules, on a small suite that has this one's conftest and settings."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow

SUITE = """
import pytest, smlp_graph
from tests.support import spawn

@pytest.fixture(scope="module")
def started():
    smlp_graph.connect()

def test_plain(): pass
def test_through_a_fixture(village): pass
def test_in_a_browser(chromium): pass
@pytest.mark.medium
def test_long(): pass
@pytest.mark.slow
def test_slow(connection): pass
def test_real(shared_data): pass
"""
STRAYS = """
def test_stray_call():
    smlp_graph.connect()
def test_stray_fixture(started): pass
def test_stray_command():
    command = spawn("db", "start")
    errors = command.communicate()[1]
    assert command.returncode == 0, errors
"""
MEDIUM = {"through_a_fixture", "in_a_browser", "long"}


@pytest.fixture
def run_suite(tmp_path):
    (tmp_path / "tests").mkdir()
    for file in ("pyproject.toml", "tests/__init__.py", "tests/conftest.py", "tests/support.py"):
        shutil.copy(ROOT / file, tmp_path / file)

    def run(suite, *arguments):
        (tmp_path / "tests" / "test_it.py").write_text(suite)
        command = [sys.executable, "-m", "pytest", "--quiet", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout

    return run


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("", {"plain", *MEDIUM}),
        ("--quick", {"plain"}),
        ("--slow", {"slow", "real"}),
        ("--all", {"plain", *MEDIUM, "slow", "real"}),
        ("tests", {"plain", *MEDIUM}),
        ("tests/test_it.py", {"plain", *MEDIUM, "slow", "real"}),
        ("tests/test_it.py::test_slow", {"slow"}),
    ],
)
def test_the_arguments_choose_the_tests(run_suite, arguments, expected):
    printed = run_suite(SUITE, "--collect-only", *arguments.split())
    assert set(re.findall(r"::test_(\w+)", printed)) == expected


def test_with_all_the_slow_tests_of_every_file_come_last(run_suite, tmp_path):
    suite = "import pytest\n@pytest.mark.slow\ndef test_slow(): pass\ndef test_plain(): pass"
    (tmp_path / "tests" / "test_other.py").write_text(suite)
    as_in_ci = "--all", "--numprocesses=1", "--dist=loadgroup", "--no-loadscope-reorder", "-vv"
    passed = re.findall(r"PASSED \S+::test_(\w+)", run_suite(suite, *as_in_ci))
    assert passed == ["plain", "plain", "slow", "slow"]


def test_a_quick_test_that_starts_a_server_fails(run_suite):
    printed = run_suite(SUITE + STRAYS, "--quick", "--tb=short")
    assert "2 failed, 1 passed, 5 deselected, 1 error" in printed
    reports = re.split(r"^_+ .*test_stray_\w+ _+$", printed, flags=re.MULTILINE)[1:]
    assert ["quick test may not start Neo4j" in report for report in reports] == [True] * 3
