"""Tell a user's code from ours, and what a subclass has changed from what it inherits."""

import functools
import sys
from collections.abc import Iterable

from integrators.value import contents

_PACKAGE = __name__.partition(".")[0]


def is_users(item: object) -> bool:
    """Whether a function, a class or the class of an object was defined outside this project and Python's own types."""
    module = str(getattr(item, "__module__", None)).partition(".")[0]
    if module == _PACKAGE or hasattr(sys.modules.get(module), "_ships_with_integrators"):
        return False
    return callable(item) or module != "None"


def holds_users_code(tree: object) -> bool:
    """Whether `tree` holds code that can change behind our back: a user's class, or a function that is not traced."""
    return any(is_users(type(each.value)) or any(map(is_users, each.static)) for each in contents(tree))


def overrides(item: object, *names: str) -> bool:
    """Whether a user's class, or the object itself, defines any of these methods."""
    return not overridden(item).isdisjoint(names)


def overridden(item: object) -> set[str]:
    """The names of our methods that a user's class, or the object itself, defines anew."""
    kind: type = type(item)
    spaces: list[Iterable[str]] = [vars(each) for each in _users_classes(kind)]
    spaces.append([name for name, each in vars(item).items() if callable(each)])
    ours = _our_names(kind)
    return {name for space in spaces for name in space if name in ours}


def overrides_only(item: object, name: str, beside: str) -> bool:
    """Whether `name` was overridden after `beside` was written, so that `beside` cannot know of it."""
    spaces = [vars(item), *map(vars, type(item).__mro__)]
    first = next(space for space in spaces if name in space or beside in space)
    return beside not in first and overrides(item, name)


def forget_shortcuts(cls: type, base: type, changed: Iterable[str], derived: Iterable[str]) -> None:
    """If a user's class `cls` defines any of `changed`, give it the general form of each of `derived`, from `base`.

    Our own classes know much in closed form, which holds for their own code alone. What the user defines stands.
    """
    defined = {name for each in _users_classes(cls) for name in vars(each)}
    if defined.isdisjoint(changed):
        return
    for name in set(derived) - defined:
        setattr(cls, name, vars(base)[name])


@functools.cache
def _users_classes(kind: type) -> list[type]:
    """Those that come before our own when a name is looked up."""
    ours = [place for place, each in enumerate(kind.__mro__) if not is_users(each)]
    return list(kind.__mro__[: ours[0]] if ours else kind.__mro__)


@functools.cache
def _our_names(kind: type) -> frozenset[str]:
    names = (name for each in kind.__mro__ if not is_users(each) for name in vars(each))
    return frozenset(name for name in names if not name.startswith("_"))
