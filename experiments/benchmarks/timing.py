"""What the benchmarks share: interleaved runs, and how figures and the machine are printed."""

import platform
import re
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np

from experiments.benchmarks.task import CORES

_CPU_INFO = Path("/proc/cpuinfo")


def interleaved_seconds(*functions: Callable[[], object], repeats: int = 5) -> np.ndarray:
    """Times of shape (functions, repeats). They take turns, so that a slow spell of the machine hits all of them."""
    seconds = np.empty((repeats, len(functions)))
    for index in np.ndindex(seconds.shape):
        began = time.perf_counter()
        functions[index[1]]()
        seconds[index] = time.perf_counter() - began
    return seconds.T


def spread(values: np.ndarray, digits: int = 1) -> str:
    """The median, and the range in brackets."""
    median = f"{np.median(values):,.{digits}f}"
    return f"{median} ({values.min():,.{digits}f}–{values.max():,.{digits}f})" if len(values) > 1 else median


def print_row(*cells: str) -> None:
    """One line of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(*cells: str) -> None:
    """The first lines of a Markdown table."""
    print(f"\n| {' | '.join(cells)} |\n|{'---|' * len(cells)}", flush=True)


def _cpu_field(name: str) -> str:
    found = re.search(rf"^{name}\s*: (.*)$", _CPU_INFO.read_text() if _CPU_INFO.exists() else "", re.MULTILINE)
    return found[1] if found else ""


def vector_instructions() -> str:
    """The widest that the processor has: "AVX-512", "AVX2", or "" if neither is known."""
    flags = _cpu_field("flags").split()
    return "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else ""


def machine(*packages: str) -> str:
    """The processor, and the versions of these packages."""
    name = _cpu_field("model name") or platform.processor() or platform.machine()
    if family := _cpu_field("cpu family"):
        name += f" (family {family}, model {_cpu_field('model')})"
    if vectors := vector_instructions():
        name += f" with {vectors}"
    return f"{CORES} cores of {name}; {', '.join(f'{each} {version(each)}' for each in packages)}."
