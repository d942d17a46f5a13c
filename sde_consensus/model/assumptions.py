"""The error for a problem that a result does not cover."""


class AssumptionError(ValueError):
    """A result does not apply, because the problem is outside its assumptions."""
