"""The types of what passes through compiled code."""

from typing import Any, TypeAlias

import jax
import numpy as np

Array: TypeAlias = jax.Array | np.ndarray
Scalar: TypeAlias = Array | float
"""A number, which is traced in compiled code."""
Carry: TypeAlias = Any
"""A pytree of arrays that only its maker reads. Its structure differs between makers, so no type describes it."""
Parts: TypeAlias = tuple[Any, ...]
"""A state: one array for each part of the SDE's split, with the paths on the last axis."""
