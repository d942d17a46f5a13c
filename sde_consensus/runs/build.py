"""What decides whether two processes compute alike."""

import functools
import hashlib
import platform
from importlib import metadata
from pathlib import Path

from sde_consensus.version import __version__


def _source_digest() -> str:
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    files = (path for package in ("integrators", "sde_consensus") for path in (root / package).rglob("*.py"))
    # Hidden files and folders, such as an editor's copies, are no modules.
    for name in sorted(name for path in files if "/." not in (name := path.relative_to(root).as_posix())):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# Taken on import, because a worker goes on running the code that it loaded, whatever happens to the files.
BUILD = f"{__version__} (source {_source_digest()})"
"""The release and its source, since two checkouts with one version number can differ."""


@functools.cache
def processor() -> str:
    """A short name that differs between kinds of processor."""
    features = platform.processor()
    try:
        with Path("/proc/cpuinfo").open(errors="replace") as file:
            first = iter(lambda: file.readline().strip(), "")
            features = "".join(line for line in first if line.startswith(("model name", "flags", "Features", "CPU p")))
    except OSError:
        pass
    return f"{platform.machine()}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"


@functools.cache
def environment() -> str:
    """What may change the trace of an unchanged function, or the last digits of the data that it closes over."""
    return ", ".join([*(f"{name} {metadata.version(name)}" for name in ("jax", "numpy", "scipy")), processor()])
