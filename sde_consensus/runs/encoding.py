"""Settings as JSON plus arrays, and back. Decoding builds only the package's own public classes, and runs no code."""

import contextlib
import math
from collections.abc import Iterator, Mapping

import numpy as np
import scipy.sparse

import sde_consensus
from integrators.tracing.user_function import Traced, UserFunction
from sde_consensus.runs.archive import Json


class Unavailable:
    """Stands for a stored object that holds a user's code, which a file cannot."""

    def __init__(self, description: str, encoded: Json, arrays: Mapping[str, np.ndarray]) -> None:
        self.description = description
        self.encoded = encoded
        self.arrays = arrays

    def error(self) -> ValueError:
        """What to raise when the object is needed."""
        return ValueError(
            f"the stored run's {self.description} holds your own code, which is not saved; "
            "pass the object again, as in load(path, sde=..., integrator=...)"
        )

    def __repr__(self) -> str:
        return f"<{self.description}, not stored>"


def encode(item: object, arrays: dict[str, np.ndarray]) -> Json:
    """`item` as JSON. Its arrays are added to `arrays`, and referred to by key."""
    if isinstance(item, np.generic):
        item = item.item()
    if item is None or isinstance(item, bool | int | float | str):
        return item
    if isinstance(item, Unavailable):
        return _copied(item.encoded, item.arrays, arrays)
    if isinstance(item, np.ndarray):
        key = f"settings/{len(arrays)}"
        arrays[key] = item
        return {"array": key}
    if isinstance(item, scipy.sparse.sparray | scipy.sparse.spmatrix):
        rows = scipy.sparse.csr_array(item)
        contents = encode((rows.data, rows.indices, rows.indptr), arrays)
        return {"sparse": contents, "shape": list(map(int, rows.shape))}
    if isinstance(item, list) and item and all(isinstance(block, np.ndarray) for block in item):
        joined = np.concatenate(item)
        sizes = np.array([len(block) for block in item])
        return {"blocks": encode((joined, sizes), arrays)}
    if isinstance(item, list | tuple):
        return [encode(each, arrays) for each in item]
    if isinstance(item, Mapping):
        return {"mapping": {name: encode(each, arrays) for name, each in item.items()}}
    if isinstance(item, Traced | UserFunction):
        function = UserFunction.of(item)
        return {"code": getattr(function, "__qualname__", repr(function))}
    with contextlib.suppress(AttributeError):
        settings = item.settings()  # type: ignore[attr-defined]
        kind = type(item)
        name = kind.__name__
        if _public_class(name) is not kind:
            name = f"{kind.__module__}.{kind.__qualname__}"
        return {"class": name, "settings": {key: encode(each, arrays) for key, each in settings.items()}}
    return {"code": getattr(item, "__qualname__", type(item).__qualname__)}


def _copied(encoded: Json, source: Mapping[str, np.ndarray], arrays: dict[str, np.ndarray]) -> Json:
    if isinstance(encoded, list):
        return [_copied(each, source, arrays) for each in encoded]
    if not isinstance(encoded, dict):
        return encoded
    if isinstance(encoded.get("array"), str):
        return encode(source[encoded["array"]], arrays)
    return {key: _copied(each, source, arrays) for key, each in encoded.items()}


def _public_class(name: str) -> type | None:
    if name not in sde_consensus.__all__:
        return None
    kind = getattr(sde_consensus, name)
    if isinstance(kind, type) and hasattr(kind, "settings"):
        return kind
    return None


def decode(encoded: Json, arrays: Mapping[str, np.ndarray]) -> Json:
    """The object that `encode` described, or `Unavailable` if it holds a user's code."""
    if holds_code(encoded):
        return Unavailable(encoded.get("class") or encoded["code"], encoded, arrays)
    return _decode(encoded, arrays)


def _decode(encoded: Json, arrays: Mapping[str, np.ndarray]) -> Json:
    if isinstance(encoded, list):
        return tuple(_decode(each, arrays) for each in encoded)
    if not isinstance(encoded, dict):
        return encoded
    if "array" in encoded:
        return arrays[encoded["array"]]
    if "sparse" in encoded:
        matrix = scipy.sparse.csr_array(_decode(encoded["sparse"], arrays), shape=tuple(encoded["shape"]))
        matrix.check_format()
        return matrix
    if "blocks" in encoded:
        rows, sizes = _decode(encoded["blocks"], arrays)
        return np.split(rows, np.cumsum(sizes)[:-1])
    if "mapping" in encoded:
        return {name: _decode(each, arrays) for name, each in encoded["mapping"].items()}
    kind = _public_class(encoded["class"])
    assert kind is not None
    return kind(**{name: _decode(each, arrays) for name, each in encoded["settings"].items()})


def differences(
    stored: Json, given: Json, arrays: tuple[Mapping[str, np.ndarray], Mapping[str, np.ndarray]], where: str = ""
) -> Iterator[str]:
    """A phrase for each place in which two encoded objects differ. Code is known by what it computes, not its name."""
    if isinstance(stored, dict) and isinstance(given, dict):
        # An argument that is newer than a file is None unless it is used.
        stored = dict.fromkeys(key for key in given if given[key] is None) | stored
    if isinstance(stored, dict) and isinstance(given, dict) and stored.keys() == given.keys():
        if isinstance(stored.get("array"), str):
            stored_arrays, given_arrays = arrays
            if not np.array_equal(stored_arrays[stored["array"]], given_arrays[given["array"]]):
                yield f"{where} holds other numbers"
        elif stored.get("class") != given.get("class"):
            yield f"{where} was {stored['class']} and is now {given['class']}"
        else:
            for key in stored:
                if key == "code" and isinstance(stored[key], str):
                    continue
                is_wrapper = key in ("settings", "mapping", "sparse", "blocks")
                inner = where if is_wrapper else f"{where}.{key}"
                yield from differences(stored[key], given[key], arrays, inner.lstrip("."))
    elif isinstance(stored, list) and isinstance(given, list) and len(stored) == len(given):
        for old, new in zip(stored, given, strict=True):
            yield from differences(old, new, arrays, where)
    elif stored != given and not (where.startswith("monitors") and _are_close(stored, given)):
        if isinstance(stored, dict | list) or isinstance(given, dict | list):
            yield f"{where} differs"
        else:
            yield f"{where} was {stored!r} and is now {given!r}"


def _are_close(stored: Json, given: Json) -> bool:
    """A monitor's default, such as c, is computed, so its last digits differ between releases and processors."""
    return isinstance(stored, float) and isinstance(given, float) and math.isclose(stored, given, rel_tol=1e-9)


def holds_code(encoded: Json) -> bool:
    """Whether decoding would give `Unavailable`."""
    if isinstance(encoded, dict):
        foreign = "class" in encoded and "settings" in encoded and _public_class(encoded["class"]) is None
        return foreign or isinstance(encoded.get("code"), str) or any(map(holds_code, encoded.values()))
    return isinstance(encoded, list) and any(map(holds_code, encoded))
