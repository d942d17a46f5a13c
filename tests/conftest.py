import functools
import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# The tests run in several processes, whose idle BLAS threads would otherwise spin against each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The compiler frees and takes memory so often that glibc's giving it back would cost a twelfth of the time.
os.environ.setdefault("MALLOC_TOP_PAD_", str(2**25))
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**24))
# Without bytecode files, each process that a test starts would compile the source of JAX and SciPy again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# No test, and no process that a test starts, may touch the user's own cache.
os.environ["SDE_CONSENSUS_NO_CACHE"] = "1"
# JAX's caches hold millions of objects, which the collector would keep walking.
gc.set_threshold(200_000, 20, 100)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")

# With this variable, the tests compile the very code that users get.
_HAS_SHORTCUTS = not os.environ.get("SDE_CONSENSUS_FULL_COMPILE")
_QUICK_TO_COMPILE = (
    "--xla_backend_optimization_level=1 --xla_llvm_disable_expensive_passes=true "
    "--xla_cpu_parallel_codegen_split_count=1"
)


def keep_to_one_core():
    """Where each core has a worker, XLA's own threads only contend. Runs still see every core, and so use threads."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and len(cores) == int(os.environ["PYTEST_XDIST_WORKER_COUNT"]):
        os.sched_setaffinity(0, {sorted(cores)[int(worker.removeprefix("gw")) % len(cores)]})
        os.sched_getaffinity = lambda _: cores


def pytest_configure():
    """A large part of the suite's time is compilation, so it asks for less optimisation."""
    keep_to_one_core()
    if _HAS_SHORTCUTS and "XLA_FLAGS" not in os.environ:
        # XLA ends the process at a flag that it does not know.
        probe, environment = "import jax; jax.devices()", os.environ | {"XLA_FLAGS": _QUICK_TO_COMPILE}
        refused = subprocess.run([sys.executable, "-c", probe], env=environment, capture_output=True).returncode
        os.environ["XLA_FLAGS"] = "" if refused else _QUICK_TO_COMPILE


@pytest.fixture(scope="module", autouse=True)
def brief_runs_compile_quickly(request):
    """Brief runs skip the optimiser altogether, but not where runs are compared to the last bit."""
    from integrators import Plan

    with pytest.MonkeyPatch.context() as patch:
        compares_bits = request.path.parent.name == "runs" or getattr(request.module, "COMPARES_BITS", False)
        if _HAS_SHORTCUTS and not compares_bits:
            patch.setattr("integrators.engine.plan._BRIEF_BYTES", 2**28)
            patch.setattr(Plan, "__init__", functools.partialmethod(Plan.__init__, quick_to_compile=True))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real graphs and tables, which is not part of the repository."""
    folder = Path(os.environ.get("SDE_CONSENSUS_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("the real graphs and tables are absent; docs/data.md says how to set SDE_CONSENSUS_DATA")
    return folder
