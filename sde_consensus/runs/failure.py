"""Work that failed for a reason outside its input."""


class WorkFailed(RuntimeError):
    """The work could not be finished, as when a cluster is lost. It says nothing about the dynamics or the bound."""


def is_out_of_memory(error: BaseException) -> bool:
    """Whether `error` is one of the ways in which Python, XLA and the system report a lack of memory."""
    signs = "resource_exhausted", "out of memory", "cannot allocate memory", "bad_alloc", "can't start new thread"
    return isinstance(error, MemoryError) or any(sign in str(error).lower() for sign in signs)
