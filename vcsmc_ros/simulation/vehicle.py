"""The robot's motion. It runs on Python floats, which beat arrays at three numbers a step."""

import math

import numpy as np

from vcsmc_ros.models.motion import PIVOT_RADIUS, SLIP_VARIANCE, SMOOTHING_SECONDS
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.simulation.scenario import Scenario

Pose = tuple[float, float, float]
_NONE = (0.0, 0.0, 0.0)

SLIP_FACTOR = math.sqrt(SLIP_VARIANCE)
"""How many times larger the motion noise is in a slip."""
MAX_TURN_RATE = 1.0
STEERING_GAIN = 1.0
_WIDEST_STRAFE = 1.5
ARRIVAL_SECONDS = 1.0
"""A waypoint is reached when it is this far away at top speed."""


class Vehicle:
    """Steers from waypoint to waypoint.

    Odometry is the commanded motion and the truth is a noisy function of it, as in the filter's
    model, unless the scenario's flaws put the noise in the readings.
    """

    def __init__(self, scenario: Scenario, robot: RobotModel, rng: np.random.Generator) -> None:
        self._route: list[list[float]] = scenario.route.tolist()
        self._speed, self._held = scenario.speed, scenario.held
        self._flaws, self._weaving = scenario.flaws, float(scenario.weaves)
        self._commands, self._driven = scenario.commands, 0.0
        self._strafes, self._sideways = scenario.strafes, 0.0
        """The angle from its heading to its way."""
        self._robot = robot
        self._rng = rng
        self._goal = 1
        self._noise_factor = 1.0
        self._delay = robot.response_time
        self._smooth_speed = self._smooth_turn_rate = 0.0
        self._pose: Pose = (self._route[0][0], self._route[0][1], 0.0)
        self.odometry: Pose = (0.0, 0.0, 0.0)

    @property
    def pose(self) -> Pose:
        """The true pose, which trails the commands by the response time."""
        back, turn = -self._delay * self._smooth_speed, -self._delay * self._smooth_turn_rate
        return _moved(self._pose, 0.0, back, 0.0, turn)

    def advance(self, time: float, period: float) -> None:
        """Drive for one odometry period."""
        self._sideways = self._strafes * _WIDEST_STRAFE * math.sin(0.2 * time)
        speed, turn_rate = self._command(time)
        distance, turn = speed * period, turn_rate * period
        spin_up = self._smooth(speed, turn_rate, period)
        noise, drift = self._noise(distance, turn, spin_up), self._flaws.gyro_drift * period
        (along, across, heading), noise = (
            (noise, _NONE) if self._flaws.noisy_readings else (_NONE, noise)
        )
        reading = turn + heading + drift
        ahead, left, _ = _moved(_NONE, self._sideways, distance + along, across, 0.0)
        left *= self._flaws.sideways_scale
        self.odometry = _moved(self.odometry, turn / 2, ahead, left, reading)
        if not self._held[0] <= time < self._held[1]:
            self._pose = self._truly_moved(distance, turn, spin_up, noise)
        self._driven += period

    def start_step(self) -> None:
        """Draw the delay, and whether the wheels slip, from now until the next call."""
        robot = self._robot
        self._noise_factor = SLIP_FACTOR if self._rng.random() < robot.slip_rate else 1.0
        self._delay = self._rng.normal(robot.response_time, robot.lag_noise)

    def kidnap(self) -> None:
        """Put the robot down half a lap on, facing anywhere. Odometry notices nothing."""
        place = (self._goal + len(self._route) // 2) % len(self._route)
        x, y = self._route[place]
        self._pose = (x, y, self._rng.uniform(-math.pi, math.pi))
        self._goal = (place + 1) % len(self._route)

    def _command(self, time: float) -> tuple[float, float]:
        """Return speed and turn rate. Unless both vary, the lag cannot be told from the mount."""
        end = 0.0
        for seconds, speed, turn_rate in self._commands:
            if self._driven < (end := end + seconds):
                return speed, turn_rate
        x, y, yaw = self._pose
        goal_x, goal_y = self._route[self._goal]
        if math.hypot(goal_x - x, goal_y - y) < ARRIVAL_SECONDS * self._speed:
            self._goal = (self._goal + 1) % len(self._route)
        error = math.remainder(math.atan2(goal_y - y, goal_x - x) - yaw - self._sideways, math.tau)
        turn_rate = STEERING_GAIN * error + self._weaving * 0.25 * math.sin(0.9 * time)
        pace = 0.8 + self._weaving * 0.2 * math.sin(0.37 * time)
        speed = self._speed * pace * max(0.0, math.cos(error))
        return speed, max(-MAX_TURN_RATE, min(MAX_TURN_RATE, turn_rate))

    def _smooth(self, speed: float, turn_rate: float, period: float) -> float:
        """Follow the commands. Return the rise in the rate of turn, with the turn's sign."""
        gain, before = -math.expm1(-period / SMOOTHING_SECONDS), abs(self._smooth_turn_rate)
        self._smooth_speed += gain * (speed - self._smooth_speed)
        self._smooth_turn_rate += gain * (turn_rate - self._smooth_turn_rate)
        return math.copysign(max(abs(self._smooth_turn_rate) - before, 0.0), self._smooth_turn_rate)

    def _noise(self, distance: float, turn: float, spin_up: float) -> Pose:
        """Draw the errors along the path, across it and of the heading."""
        robot, distance = self._robot, abs(distance)
        along, across, heading = (self._noise_factor * self._rng.standard_normal(3)).tolist()
        pivot = robot.pivot_noise**2 * abs(turn)
        along *= math.sqrt(robot.forward_noise**2 * distance + pivot)
        across *= math.sqrt(robot.lateral_noise**2 * distance + pivot)
        steering = robot.turn_noise**2 * abs(turn) + robot.spin_up_noise**2 * abs(spin_up)
        heading *= math.sqrt(robot.drift_noise**2 * distance + steering)
        return along, across, heading

    def _truly_moved(self, distance: float, turn: float, spin_up: float, noise: Pose) -> Pose:
        robot, (along, across, heading) = self._robot, noise
        lost_turn = robot.spin_up_loss * spin_up - robot.turn_skew * abs(turn)
        on_the_spot = math.cos(math.atan2(distance, PIVOT_RADIUS * turn)) ** 2
        lost_turn -= robot.pivot_turn * on_the_spot * turn
        return _moved(
            self._pose,
            turn / 2 + robot.crab_angle + self._sideways,
            robot.distance_scale * (distance + robot.centre_y * turn) + along,
            across - robot.distance_scale * robot.centre_x * turn,
            robot.turn_scale * turn + robot.curvature * distance - lost_turn + heading,
        )


def _moved(pose: Pose, direction: float, along: float, across: float, turn: float) -> Pose:
    """Move along and across a direction that is given from the heading, then turn."""
    x, y, yaw = pose
    cos, sin = math.cos(yaw + direction), math.sin(yaw + direction)
    return (x + cos * along - sin * across, y + sin * along + cos * across, yaw + turn)
