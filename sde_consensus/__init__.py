"""Simulate distributed stochastic mirror descent (EPISMD and ISMD), and check its Lyapunov decay bounds.

The public names are listed in `__init__.pyi`. Each loads when it is first used, so importing the package is quick.
"""

import importlib.util as _util
from pathlib import Path as _Path

import lazy_loader as _lazy

from sde_consensus.limits import make_room as _make_room
from sde_consensus.version import __version__ as __version__


def _check_not_shadowed() -> None:
    spec = _util.find_spec("integrators")
    ours = _Path(__file__).resolve().parent.with_name("integrators") / "__init__.py"
    if spec and spec.origin and _Path(spec.origin).resolve() != ours.resolve():
        raise ImportError(f"{spec.origin} hides the package 'integrators', which sde_consensus needs; rename yours")


_check_not_shadowed()
_ships_with_integrators = True  # so that our own classes are not taken for a user's code
_load, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name in __all__:
        _make_room()  # under a tight ulimit, the libraries that are about to load would hang or crash
    return _load(name)
