"""A simulated robot wired to a running filter node, and all that the node publishes."""

import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from probe import COMPILING, PATIENCE, qos
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.parameter import Parameter, parameter_value_to_python
from tf2_msgs.msg import TFMessage

from vcsmc_ros.msg import SightingArray
from vcsmc_ros.nodes import messages
from vcsmc_ros.parameters.catalogue import values_of
from vcsmc_ros.parameters.nodes import NodeSettings
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.simulation import named_scenario, stream
from vcsmc_ros.streams.adapters import seconds, yaw_of

DEFAULTS = values_of(Settings().filter, Settings().streams, NodeSettings())


def planar(pose):
    return np.array([pose.position.x, pose.position.y, yaw_of(pose.orientation)])


class Filter:
    """The filter node in a probe's namespace."""

    def __init__(self, probe):
        self.probe = probe

    def call(self, kind, service, **fields):
        return self.probe.call(kind, f"vcsmc_filter/{service}", **fields)

    def state(self, timeout=PATIENCE):
        return self.probe.call(GetState, "vcsmc_filter/get_state", timeout).current_state.id

    def await_active(self):
        assert self.state(COMPILING) == State.PRIMARY_STATE_ACTIVE

    def change(self, name):
        transition = Transition(id=getattr(Transition, f"TRANSITION_{name.upper()}"))
        return self.call(ChangeState, "change_state", transition=transition).success

    def get(self, name):
        values = self.call(GetParameters, "get_parameters", names=[name]).values
        return parameter_value_to_python(values[0])

    def set(self, **values):
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        service = "set_parameters_atomically"
        return self.call(SetParametersAtomically, service, parameters=parameters).result

    def clean_up(self):
        if self.state(COMPILING) == State.PRIMARY_STATE_ACTIVE:
            assert self.change("deactivate")
        if self.state() == State.PRIMARY_STATE_INACTIVE:
            assert self.change("cleanup")

    def restart(self, **values):
        """Start afresh with other parameters. This is much quicker than a new process."""
        self.clean_up()
        result = self.set(**(DEFAULTS | {"use_sim_time": False} | values))
        assert result.successful, result.reason
        assert self.change("configure")
        assert self.change("activate")


class Rig:
    """Drives a scenario into the filter as fast as it answers."""

    def __init__(self, probe, scenario="loop", *, prefix="", tf="tf", seed=0):
        self.probe, self.filter = probe, Filter(probe)
        self.scenario = named_scenario(scenario)
        self._ticks = stream(self.scenario, seed=seed)
        self.tick = None
        self.offset = time.time() - 10.0
        """From the simulator's time to the stamps."""
        self.odom, self.base, self.sensor = (prefix + name for name in ("odom", "base", "sensor"))
        self._tf = tf
        self.poses = probe.listen(PoseWithCovarianceStamped, "pose")
        self.transforms = probe.listen(TFMessage, tf)
        self.warnings = probe.listen_to_warnings()
        self._diagnostics = probe.listen(DiagnosticArray, "/diagnostics")
        self.odometry = self.sightings = None

    def connect(self, *, reliable=True, sightings=True, mount=True):
        """Make the publishers, and wait until the filter's first pose has come back."""
        if mount:
            link = messages.planar_transform(self.base, self.sensor, self.scenario.sensor.pose)
            self.publish_static(link)
        self.odometry = self.probe.publisher(Odometry, "odom", reliable=reliable)
        if sightings:
            self.sightings = self.probe.publisher(SightingArray, "sightings", reliable=reliable)
        self.probe.until(lambda: self.probe.node.count_publishers("pose"))
        self.catch_up()
        return self

    def publish_static(self, *links):
        topic = f"{self._tf}_static"
        publisher = self.probe.node.create_publisher(TFMessage, topic, qos(latched=True))
        publisher.publish(messages.tf_message(0.0, links))

    def odometry_message(self, tick):
        return messages.odometry_message(
            tick.odometry[0] + self.offset, self.odom, self.base, tick.odometry[1:]
        )

    def scan_message(self, tick):
        return messages.sighting_array(tick.time + self.offset, self.sensor, tick.sightings)

    def drive(self, duration, *, odometry="plain", scans="plain"):
        """Each of `odometry` and `scans` may be None, or a function that publishes a tick."""
        if odometry == "plain":
            odometry = lambda tick: self.odometry.publish(self.odometry_message(tick))  # noqa: E731
        if scans == "plain":
            scans = lambda tick: self.sightings.publish(self.scan_message(tick))  # noqa: E731
        for count in range(1, 1 + round(duration * self.scenario.odometry_rate)):
            self.tick = next(self._ticks)
            if odometry:
                odometry(self.tick)
            if scans and self.tick.sightings is not None:
                scans(self.tick)
            self.probe.spin(0.0002)
            if count % 100 == 0:
                self.probe.within(5.0, lambda: self.reached(1.5))

    def reached(self, behind):
        stamp = self.tick.time + self.offset - behind
        return self.poses and seconds(self.poses[-1].header.stamp) > stamp

    def catch_up(self):
        """Drive blindly until the filter's pose, which it returns, is at the last odometry."""
        for _ in range(60):
            self.drive(0.6, scans=None)
            if self.probe.within(1.0, lambda: self.reached(1e-3)):
                return self.poses[-1]
        raise AssertionError("the pose does not follow the odometry")

    def error(self):
        """Return how far the filter's pose is from the truth, once it has every message."""
        pose = planar(self.catch_up().pose.pose)
        return np.linalg.norm(pose[:2] - self.tick.pose[:2])

    def diagnostic(self, condition=lambda status, values: True):
        """Wait for a new diagnostic that meets a condition, and return it with its values."""
        name = f"{self.probe.namespace.strip('/')}/vcsmc_filter"
        self._diagnostics.clear()

        def found():
            while self._diagnostics:
                for status in self._diagnostics.pop().status:
                    values = {entry.key: entry.value for entry in status.values}
                    if status.name == name and condition(status, values):
                        return status, values
            return None

        return self.probe.until(found)

    def rate_of(self, topic, values):
        return float(values[f"rate_hz {self.probe.namespace}/{topic}"])

    def count(self, key, at_least=1):
        """Wait until a diagnostic's value has reached a number, and return it."""
        _, values = self.diagnostic(lambda _, values: int(values.get(key, 0)) >= at_least)
        return int(values[key])

    def complaint(self, *words):
        """Wait until both a diagnostic and a logged warning have all the words."""
        status, _ = self.diagnostic(lambda status, _: all(word in status.message for word in words))
        self.probe.until(lambda: any(all(w in text for w in words) for text in self.warnings))
        return status
