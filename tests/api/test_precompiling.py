import os
import subprocess
import sys

import psutil
import pytest

from smlp_graph.api import precompiling
from smlp_graph.compute.compiling import is_uncompiled

COMMAND = """
from smlp_graph.api import precompiling
precompiling.compile_in_background()
print(*(process.pid for process in precompiling._processes), flush=True)
input()
"""


@pytest.mark.medium
def test_the_work_compiles_its_kernels_and_then_no_process_is_started():
    for work, kernel in precompiling._WORK.items():
        work()
        assert kernel.signatures and not is_uncompiled(kernel)
    precompiling.compile_in_background()
    assert not precompiling._processes


@pytest.mark.slow
def test_the_processes_compile_for_a_command_and_end_when_it_is_killed(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", COMMAND], env=environment, **pipes) as command:
        started = [psutil.Process(int(pid)) for pid in command.stdout.readline().split()]
        while not any(tmp_path.rglob("*.nbc")):
            assert not psutil.wait_procs(started, 0.1)[0]
            assert all(own.status() != psutil.STATUS_ZOMBIE for own in started)
        command.kill()
    assert started and not psutil.wait_procs(started, 120)[1]
    assert not any(tmp_path.rglob("*_sum_over_peers*.nbc"))
