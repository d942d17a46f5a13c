"""Work that failed for a reason outside its input."""

_SIGNS_OF_NO_MEMORY = (
    "resource_exhausted",
    "out of memory",
    "cannot allocate memory",
    "bad_alloc",
    "can't start new thread",
    "failed to map segment",  # a shared library found no room
)


class WorkFailed(RuntimeError):
    """The work could not be finished, as when a cluster is lost. It says nothing about the dynamics or the bound."""


def is_out_of_memory(error: BaseException) -> bool:
    """Whether `error` is one of the ways in which Python, XLA and the system report a lack of memory."""
    if isinstance(error, MemoryError):
        return True
    message = str(error).lower()
    return any(sign in message for sign in _SIGNS_OF_NO_MEMORY)
