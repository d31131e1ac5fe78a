"""Has other processes compile the kernels, while a first command fetches and starts Neo4j.

Numba compiles one kernel at a time in a process. So each process does a tiny piece of real work,
and the command finds on disk what they have compiled.
"""

import os
import sys
import threading
from contextlib import suppress
from subprocess import DEVNULL, PIPE, Popen

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from smlp_graph.api.analysis import Analysis
from smlp_graph.api.analyzing import analyze
from smlp_graph.compute.compiling import is_uncompiled
from smlp_graph.compute.threads import CORES
from smlp_graph.features.families import long_paths
from smlp_graph.feedback import collecting
from smlp_graph.graph.generator import generate_world
from smlp_graph.models import optimiser
from smlp_graph.models.boosted_net import BoostedNet
from smlp_graph.models.protocol import TrainingSet

# Each ends when its standard input is closed, which happens when this process ends.
_processes: list[Popen[bytes]] = []


def _world() -> Analysis:
    return analyze(generate_world(players=80, days=10, events=2_000))


def _forecast_links() -> None:
    world = _world()
    world.signs()
    world.predict("raid")


def _fit_models() -> None:
    rng, features, examples = np.random.default_rng(0), 40, 500
    matrix = rng.random((features, examples), dtype=np.float32)
    labels, ones = (matrix[0] > 0.5).astype(np.int8), np.ones(examples)
    names, keys = list(map(str, range(features))), np.zeros((3, examples), dtype=np.int32)
    sample = TrainingSet(names, range(features, features), [matrix], labels, ones, ones, keys)
    model = BoostedNet().fit(sample, seed=0, advance=lambda share: None)
    model.decision_function(matrix)
    model.contributions(matrix, tuple(range(features)))
    _world().outlook()


#: Each piece of work, with a kernel that it compiles late.
_WORK = {_fit_models: optimiser._step, _forecast_links: long_paths._sum_over_peers}


def compile_in_background() -> None:
    """Does nothing once the kernels are compiled."""
    needed = [work for work, kernel in _WORK.items() if is_uncompiled(kernel)]
    for work in needed[:CORES]:
        # -P keeps a file in the user's folder from being imported in place of a library.
        command = [sys.executable, "-P", "-m", __name__, work.__name__]
        # Whatever it fails to compile, the command compiles itself.
        with suppress(OSError):
            _processes.append(
                Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True)
            )


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    # Numba writes a kernel's index before its code, so it must not be stopped in between.
    with global_compiler_lock:
        os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with collecting():
        next(work for work in _WORK if work.__name__ == sys.argv[1])()
