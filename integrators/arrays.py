"""The types of what passes through compiled code."""

from typing import Any, TypeAlias

import jax
import numpy as np

Array: TypeAlias = jax.Array | np.ndarray
Scalar: TypeAlias = Array | float
"""A number, which is traced in compiled code."""
Pytree: TypeAlias = Any
"""Arrays in nested containers, whose structure only its maker knows, so that no type describes it."""
Carry: TypeAlias = Pytree
"""What an integrator or an SDE passes from one step to the next."""
Parts: TypeAlias = tuple[Any, ...]
"""A state: one array for each part of the SDE's split, with the paths on the last axis."""
