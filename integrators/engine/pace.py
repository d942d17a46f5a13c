"""How much to do in one call of the compiled loop, which nothing can interrupt."""

import math

_SECONDS_PER_CALL = 0.1
_MOST_GROWTH = 128


class Pace:
    """The `steps` and `stops` that the next call may take, from the time that the last one took.

    Between calls come progress, checkpoints and Ctrl-C. Where a call ends changes no result.
    """

    def __init__(self, stops: int) -> None:
        self.steps = 1
        self.stops = min(2, stops)
        self._most_stops = stops
        self._quickest = math.inf

    def learn(self, steps: int, stops: int, seconds: float) -> None:
        """Take note of a call."""
        # Every call evaluates the monitors. If that alone is slow, calls must be longer, or they would do little else.
        self._quickest = min(self._quickest, seconds)
        wanted_seconds = _SECONDS_PER_CALL + self._quickest + min(3 * self._quickest, 0.5)
        growth = min(wanted_seconds / max(seconds, 1e-9), _MOST_GROWTH)
        self.stops = min(max(1, int(stops * growth)), self._most_stops)
        if steps:
            self.steps = max(1, int(steps * growth))
