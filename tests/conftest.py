import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# The tests run in several processes, whose idle BLAS threads would otherwise spin against each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test, and no process that a test starts, may touch the user's own cache.
os.environ["SDE_CONSENSUS_NO_CACHE"] = "1"
# JAX's caches hold millions of objects, which the collector would keep walking.
gc.set_threshold(200_000, 20, 100)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real graphs and tables, which is not part of the repository."""
    folder = Path(os.environ.get("SDE_CONSENSUS_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("the real graphs and tables are absent; docs/data.md says how to set SDE_CONSENSUS_DATA")
    return folder
