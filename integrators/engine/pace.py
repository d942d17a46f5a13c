"""How much to do in one call of the compiled loop, which nothing can interrupt."""

import math

_SECONDS_PER_CALL = 0.1
_MOST_GROWTH = 128


class Pace:
    """The `steps` and `stops` that the next call may take, from the time that the last one took.

    Between calls come progress, checkpoints and Ctrl-C. Where a call ends changes no result.
    """

    def __init__(self, stops: int) -> None:
        self.steps, self.stops, self._most_stops, self._quickest = 1, min(2, stops), stops, math.inf

    def learn(self, steps: int, stops: int, seconds: float) -> None:
        """Take note of a call."""
        # Every call evaluates the monitors. If that alone is slow, calls must be longer, or they would do little else.
        self._quickest = quickest = min(self._quickest, seconds)
        growth = (_SECONDS_PER_CALL + quickest + min(3 * quickest, 0.5)) / max(seconds, 1e-9)
        growth = min(growth, _MOST_GROWTH)
        self.stops = min(max(1, int(stops * growth)), self._most_stops)
        if steps:
            self.steps = max(1, int(steps * growth))
