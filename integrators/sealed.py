"""Objects that cannot be changed once they are built, since what was derived from them would then be wrong."""

from typing import TypeVar

import numpy as np

from integrators.tracing.ownership import is_users

_Item = TypeVar("_Item")


def sealed(item: _Item) -> _Item:
    """`item`, with its arrays made read-only: itself, the members of a list or tuple, or a sparse matrix's entries."""
    if isinstance(item, np.ndarray):
        item.flags.writeable = False
    elif isinstance(item, tuple | list):
        for each in item:
            sealed(each)
    elif hasattr(item, "indptr"):
        item.sum_duplicates()  # type: ignore[attr-defined]  # SciPy would otherwise do this in place, when it needs it
        sealed([getattr(item, name) for name in ("data", "indices", "indptr")])
    return item


class Sealed:
    """Each attribute is set once, and its arrays are read-only. A user's subclass is traced afresh, so it is free."""

    def __setattr__(self, name: str, value: object) -> None:
        if not is_users(type(self)):
            if name in vars(self):
                raise AttributeError(f"a {type(self).__name__} cannot be changed; build a new one with another {name}")
            sealed(value)
        super().__setattr__(name, value)
