"""Compiling is most of the tests' time, so workers and subprocesses share one run's cache."""

import gc
import importlib.metadata
import os
import shutil
import tempfile

import pytest

_QUICK = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
_OLDER = (
    " --xla_cpu_use_fusion_emitters=false"
    " --xla_disable_hlo_passes=simplify-while-loops,while-loop-invariant-code-motion"
)
"""For JAX 0.10 alone. Without those passes, 0.12 cannot make some fits one native function."""
_SLOWEST = (
    "test_notebooks",
    "test_promises",
    "test_arma",
    "test_pure",
    "test_robust",
    "test_steps",
)


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        folder = os.environ["ARJAX_CACHE_DIR"] = tempfile.mkdtemp(prefix="arjax-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    gc.set_threshold(100_000)  # Tracing makes many objects that live on.
    # Optimising takes far longer than most tests' fits do. One test and bench/ keep it.
    is_older = importlib.metadata.version("jax").startswith("0.10.")
    os.environ.setdefault("XLA_FLAGS", _QUICK + _OLDER * is_older)
    os.environ.setdefault("MPLBACKEND", "agg")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.stem not in _SLOWEST)


@pytest.fixture
def x64():
    """Float64 for the pure functions. It is off elsewhere, as it is for most users."""
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture(autouse=True, scope="session")
def _optimise_large_batches_lightly():
    from arjax.engine import native

    native._CPU_OPTIONS["xla_backend_optimization_level"] = 1


@pytest.fixture(autouse=True)
def _no_loop_across_tests():
    """Fits of one shape in separate tests are no loop, and must not change a test's program."""
    from arjax.engine import worth

    worth._past.clear()
