"""How long the network trains, and at what rate.

The rate is level for the first 40% of the steps, and then falls to nothing. So the number of steps
need not be known at first. It is fixed when 40% of the time has gone, or when the dev set stops
gaining, and a run that is given that number from the start takes exactly the same steps.
"""

import math
from dataclasses import dataclass

_WARM_UP = 60  # steps
_LEVEL = 0.4  # the share of the steps before the rate falls
# The dev set has stopped gaining if it was best this many checks ago, and this share of the run.
_PATIENCE, _PATIENT_SHARE = 3, 0.25
_LEAST_GAIN = 0.002  # as a share of its loss


@dataclass
class Schedule:
    """How far a run has come. A checkpoint keeps it."""

    check_every: int  # steps
    total: int = 0  # steps; 0 while that is open
    step: int = 0  # how many have been taken
    seconds: float = 0.0  # that they took
    best_loss: float = math.inf
    last_gain: int = 0  # the step after which the dev loss last fell by enough

    @property
    def is_finished(self) -> bool:
        return 0 < self.total <= self.step

    @property
    def is_check_due(self) -> bool:
        return self.is_finished or self.step % self.check_every == 0

    @property
    def rate(self) -> float:
        """For the next step, as a share of the full rate."""
        left = (self.total - self.step) / (self.total * (1 - _LEVEL)) if self.total else 1
        return min(1, (self.step + 1) / _WARM_UP, left)

    def is_best(self, loss: float) -> bool:
        """Take note of the dev set's loss."""
        if loss < self.best_loss * (1 - _LEAST_GAIN):
            self.last_gain = self.step
        if is_best := loss < self.best_loss:
            self.best_loss = loss
        return is_best

    def plan(self, budget: float) -> None:
        """Fix the number of steps, if it is time for the rate to fall. budget: in seconds."""
        patience = max(_PATIENCE * self.check_every, _PATIENT_SHARE * self.step)
        has_stalled = self.step - self.last_gain >= patience
        if not self.total and (has_stalled or self.seconds >= _LEVEL * budget):
            self.total = math.ceil(self.step / _LEVEL)

    def seconds_left(self, budget: float) -> float:
        """At most, and at the pace so far."""
        if not self.total:
            return max(budget - self.seconds, 0)
        return (self.total - self.step) * self.seconds / max(self.step, 1)
