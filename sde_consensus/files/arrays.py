"""NumPy's .npy and .npz files. Pickles are never loaded."""

import io

import numpy as np

from .messages import parsing


def load_arrays(data: bytes) -> dict[str, np.ndarray]:
    """The arrays of an .npz file by name, or that of an .npy file under the name ""."""
    with parsing("a NumPy file"):
        try:
            loaded = np.load(io.BytesIO(data), allow_pickle=False)
            return (
                {"": loaded} if isinstance(loaded, np.ndarray) else {name: np.asarray(loaded[name]) for name in loaded}
            )
        except ValueError as error:
            if "pickle" not in str(error):
                raise
    # NumPy's own message would advise allowing pickles.
    raise ValueError("It holds pickled objects, which could run code, or is no NumPy file. Save arrays of numbers.")
