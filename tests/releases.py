"""Earlier releases, taken from the git history, and a server for them to write to."""

import io
import subprocess
import tarfile
from contextlib import contextmanager

import pytest

from smlp_graph import LocalServer, connect
from tests.support import ROOT, stopped_afterwards


def unpack_release(commit, folder):
    """Python that is started in the folder imports the release, and not today's package."""
    try:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"this copy has no git history back to {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    return folder


@contextmanager
def connected_to_own_server(home):
    """A release refuses a server that holds a later version, so it cannot share the tests'."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SMLP_HOME", str(home))
        with stopped_afterwards(LocalServer()) as server:
            server.start()
            with connect() as opened:
                yield opened
