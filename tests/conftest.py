import gc
import io
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import pandas as pd
import pytest
from hypothesis import settings

import smlp_graph
from smlp_graph.cli import main
from smlp_graph.database.server.jars import folder_for
from smlp_graph.forecast.registry import METHODS
from tests.support import ROOT, VILLAGE, stopped_afterwards

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# Two test processes fill two cores, so a library's own threads would only spin. They inherit this.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# As in the command. Numba and pandas make many objects, and hardly any garbage cycles.
gc.set_threshold(200_000)

# The tests' servers do too little to repay Java's optimising compiler.
BRIEF_JAVA = (
    "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m "
    "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
)

# While one worker fetches the jars and starts a server, the other compiles the kernels for both.
# Then come the long files, so that both end together.
RUNNING_ORDER = (
    "tests/training/test_training.py",
    "tests/database/test_loading.py",
    "tests/execution/test_dask.py",
    "tests/database/",
    "tests/service/",
    "tests/test_",
    "tests/project/",
    "tests/execution/",
    "tests/training/",
    "tests/features/",
    "tests/forecast/",
    "tests/evaluation/",
    "tests/report/",
    "tests/signs/",
    "",
)

#: A test that uses one of these, even through another fixture, is not quick.
SERVER_FIXTURES = {"connection", "small_server", "server", "cluster", "chromium"}
#: One that uses one of these is slow. The service takes about a minute to be ready.
SLOW_FIXTURES = {"shared_data", "service"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only short tests that need no server")
    parser.addoption("--slow", action="store_true", help="only the slow tests")
    parser.addoption("--all", action="store_true", help="every test, with the slow ones last")


def tier_of(item):
    return next((tier for tier in ("slow", "medium") if item.get_closest_marker(tier)), "quick")


def is_asked_for(item, config):
    """A flag chooses its tier. Without one, a slow test runs only if it is named, or by -m."""
    if flagged := [tier for tier in ("quick", "slow") if config.getoption(tier)]:
        return tier_of(item) in flagged
    if tier_of(item) != "slow" or config.getoption("all") or config.getoption("markexpr"):
        return True
    named = (config.invocation_params.dir / each.partition("::")[0] for each in config.args)
    return item.path.resolve() in map(Path.resolve, named)


# First, so that -m sees the marks that fixtures imply.
@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker("slow")
        elif tier_of(item) == "quick" and SERVER_FIXTURES.intersection(item.fixturenames):
            item.add_marker("medium")
    config.hook.pytest_deselected(items=[item for item in items if not is_asked_for(item, config)])
    items[:] = [item for item in items if is_asked_for(item, config)]
    items.sort(key=lambda item: [*map(item.nodeid.startswith, RUNNING_ORDER)].index(True))
    if config.getoption("all"):
        put_slow_tests_last(items)


def put_slow_tests_last(items):
    """They leave large networks in the servers. `--dist=loadgroup` deals a file in two parts."""
    items.sort(key=lambda item: tier_of(item) == "slow")
    for item in items:
        part = "slow" if tier_of(item) == "slow" else "default"
        item.add_marker(pytest.mark.xdist_group(f"{part}-{item.path.parent.name}-{item.path.stem}"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Keeps quick tests from Neo4j. A fixture would come too late for those of a wider scope."""

    def refuse(*arguments, **options):
        pytest.fail("A quick test may not start Neo4j. Use `connection`, or mark it `medium`.")

    with pytest.MonkeyPatch.context() as patch:
        if tier_of(item) == "quick":
            patch.setattr(smlp_graph.LocalServer, "start", refuse)
        return (yield)


@pytest.fixture(autouse=True)
def no_server_for_quick_commands(request, own_home, tmp_path_factory):
    """A process that a quick test spawns finds no server, and cannot start one."""
    with pytest.MonkeyPatch.context() as patch:
        if tier_of(request.node) == "quick":
            patch.setenv("SMLP_HOME", str(tmp_path_factory.getbasetemp() / "no-server"))
            patch.setenv("SMLP_HEAP", "a quick test may not start Neo4j")
        yield


@pytest.fixture(scope="session", autouse=True)
def own_home(tmp_path_factory):
    """No test may reach the developer's own server or data. Only the jars are shared."""
    cache = tmp_path_factory.mktemp("cache")
    for jar_list in (*ROOT.glob("smlp_graph/**/*.jars"), *ROOT.glob("tests/**/*.jars")):
        jars = folder_for(jar_list.read_text(encoding="utf-8"))
        jars.mkdir(parents=True, exist_ok=True)
        (cache / jars.name).symlink_to(jars)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SMLP_CACHE", str(cache))
        patch.delenv("SMLP_CACHE_LIMIT", raising=False)
        for name in ("URI", "USERNAME", "PASSWORD", "DATABASE"):
            patch.delenv(f"NEO4J_{name}", raising=False)
        patch.delenv("SMLP_CREDENTIALS", raising=False)
        patch.setenv("SMLP_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("JAVA_TOOL_OPTIONS", BRIEF_JAVA)
        patch.setenv("SMLP_HEAP", "1g")
        patch.setenv("SMLP_PAGE_CACHE", "512m")
        with stopped_afterwards(smlp_graph.LocalServer()):
            yield


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def connection(own_home):
    with smlp_graph.connect() as opened:
        yield opened


@pytest.fixture(autouse=True)
def forget_registered_methods():
    before = dict(METHODS)
    yield
    METHODS.clear()
    METHODS.update(before)


@pytest.fixture
def name():
    """A network name that no other test uses."""
    return f"test-{uuid4().hex[:8]}"


@pytest.fixture
def village(connection, name):
    connection.load(VILLAGE, name)
    return connection.network(name)


@pytest.fixture(scope="session")
def world_events():
    return smlp_graph.generate_world(players=160, days=8, events=5_000, seed=3)


@pytest.fixture(scope="session")
def world(world_events):
    return smlp_graph.analyze(world_events)


@pytest.fixture(scope="session")
def chromium():
    path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if path is None:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # Every host but this machine fails to resolve, so nothing is fetched from outside.
        flags = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        browser.close()


@dataclass
class Printed:
    code: int
    out: str
    err: str

    @property
    def table(self):
        assert self.code == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


@pytest.fixture
def smlp(capsys, monkeypatch):
    """Runs the command in this process."""

    def run(*arguments, stdin=b""):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["smlp", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        code = stop.value.code
        return Printed(1, out, err + code) if isinstance(code, str) else Printed(code, out, err)

    return run


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="events.csv") -> Path:
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file
