import os
import subprocess
import sys
from contextlib import nullcontext
from importlib import import_module, invalidate_caches

import pytest

from smlp_graph.compute.compiling import COMPILING, is_uncompiled, kernel
from smlp_graph.feedback import listening

BORROWER = """
from lender import FACTOR, shifted
from smlp_graph.compute.compiling import kernel

@kernel
def answer(x): return _scaled(shifted(x))

@kernel
def _scaled(x): return FACTOR * x
"""
LENDER = """
from smlp_graph.compute.compiling import kernel
FACTOR = {factor}

@kernel
def shifted(x): return x + {shift}
"""
# In plain Python each step of training takes long, and the later ones run the same lines again.
LISTS = """
from unittest.mock import patch
import smlp_graph

world = smlp_graph.analyze(smlp_graph.generate_world(40, 4, 300))
for method in ("smlp", "recency"):
    print(world.predict("raid", method, top=1)[["source", "target"]])
patch("smlp_graph.models.optimiser._BATCH_SIZES", (1_024, 1_024)).start()
patch("smlp_graph.models.boosted_net._TREES_PER_NET", 6).start()
print(world.predict("raid", top=1).attrs["method"])
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Imports the two files afresh, as a new process would after an upgrade."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "borrower.py").write_text(BORROWER)

    def forget():
        for name in ("borrower", "lender"):
            sys.modules.pop(name, None)

    def install(factor, shift):
        (tmp_path / "lender.py").write_text(LENDER.format(factor=factor, shift=shift))
        forget()
        invalidate_caches()
        return import_module("borrower").answer

    yield install
    forget()


def test_kept_code_is_used_until_what_it_takes_from_another_file_changes(installed):
    assert installed(factor=2, shift=1)(10) == 22
    unchanged = installed(factor=2, shift=1)
    assert unchanged(10) == 22
    assert unchanged.stats.cache_hits
    assert installed(factor=2, shift=5)(10) == 30
    assert installed(factor=3, shift=5)(10) == 45


def test_only_the_first_compilation_is_a_step(installed):
    steps = []
    with listening(lambda description, total: steps.append(description) or nullcontext()):
        answer = installed(factor=2, shift=1)
        assert is_uncompiled(answer) and answer(10) == 22
        assert set(steps) == {COMPILING} and not is_uncompiled(answer)
        steps.clear()
        assert installed(factor=2, shift=1)(10) == 22 and not steps
    assert is_uncompiled(installed(factor=3, shift=1))


@pytest.mark.medium
def test_of_two_processes_that_need_a_kernel_at_once_only_one_compiles_it(tmp_path):
    (tmp_path / "borrower.py").write_text(BORROWER)
    (tmp_path / "lender.py").write_text(LENDER.format(factor=2, shift=1))
    code = (
        "from borrower import answer; print(flush=True); input(); "
        "print(answer(10), len(answer.stats.cache_misses))"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    both = [subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, **pipes) for _ in "12"]
    for process in both:
        process.stdout.readline()
    for process in both:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0] for process in both) == ["22 0\n", "22 1\n"]


def test_a_kernel_runs_where_its_code_cannot_be_kept():
    # Numba has no folder for a function without a file, as when none can be written.
    scope = {}
    exec("def twice(x): return 2 * x", scope)
    assert kernel(scope["twice"])(21) == 42


@pytest.mark.slow
def test_the_kernels_give_the_same_lists_as_plain_python():
    compiled, plain = (
        subprocess.check_output(
            [sys.executable, "-c", LISTS], env=os.environ | {"NUMBA_DISABLE_JIT": is_off}, text=True
        )
        for is_off in "01"
    )
    assert plain == compiled and "learned" in plain
