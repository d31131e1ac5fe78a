from smlp_graph.compute.threads import kernel


def test_a_kernel_runs_where_its_code_cannot_be_kept():
    # Numba has no folder for a function without a file, as when none can be written.
    scope = {}
    exec("def twice(x): return 2 * x", scope)
    assert kernel(scope["twice"])(21) == 42
