"""Periodic work that keeps out of the way of sightings."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """Return a timer that runs even when simulated time stands still or jumps."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


@dataclass
class _Task:
    period: float
    work: Callable[[], None]
    due: float = 0.0


class Scheduler:
    """Runs what is due just after a pose has gone out, when the next sighting is furthest off.

    A timer steps in only when there has been no such moment for its period.
    """

    def __init__(self, node: Node, period: float) -> None:
        self._node = node
        self._scheduler: list[_Task] = []
        self._timer = steady_timer(node, period, self._run_due)

    def every(self, period: float, work: Callable[[], None]) -> None:
        """Add work to be done once in `period` seconds, on average."""
        self._scheduler.append(_Task(period, work))

    def run_now(self) -> None:
        """Use a quiet moment."""
        self._timer.reset()
        self._run_due()

    def close(self) -> None:
        """Do no more."""
        self._node.destroy_timer(self._timer)

    def _run_due(self) -> None:
        now = time.monotonic()
        for task in self._scheduler:
            if now >= task.due:
                task.due = max(task.due + task.period, now + task.period / 2)
                task.work()
