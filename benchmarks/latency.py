"""From a sighting's publication to its pose's arrival, beside a bare rclpy relay.

    scripts/with-ros python -m benchmarks.latency

Node, relay, robot and RViz's stand-in are four processes. The robot sends 200 Hz odometry and
60 Hz sightings, to node and relay in turn for a few seconds each. A sighting has the stamp of the
last odometry, and leaves at a random moment before the next.
"""

import argparse
import itertools
import random
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

from benchmarks import live
from benchmarks.report import bounded, number, table, target_table
from vcsmc_ros.msg import SightingArray
from vcsmc_ros.nodes.process import RCLError
from vcsmc_ros.simulation import Tick, named_scenario, stream
from vcsmc_ros.slam.warm_up import compile_filter

SCENARIO = replace(named_scenario("loop"), odometry_rate=200.0, scan_rate=60.0)
TURN_SECONDS = 5.0


class Stopwatch:
    """Drives one subscriber, and times its answers."""

    def __init__(self, namespace: str) -> None:
        self.robot = live.Robot(namespace, self._on_pose)
        self.seconds: list[float] = []
        self.unanswered: dict[bytes, float] = {}
        self._ticks: Iterator[Tick] = stream(SCENARIO)
        self._random = random.Random(0)

    def take_turn(self) -> None:
        """Send a few seconds of the drive, in real time."""
        period = 1 / SCENARIO.odometry_rate
        prepared = [
            (live.odometry_bytes(tick), live.scan_bytes(tick) if _has_sightings(tick) else None)
            for tick in itertools.islice(self._ticks, round(TURN_SECONDS / period))
        ]
        start = time.perf_counter()
        for index, (odometry, scan) in enumerate(prepared):
            self.robot.listen_until(start + index * period)
            self.robot.odometry.publish(odometry)
            if scan:
                self.robot.listen_until(start + (index + self._random.random()) * period)
                self.unanswered[live.stamp_of(scan)] = time.perf_counter()
                self.robot.sightings.publish(scan)
        self.robot.listen_until(time.perf_counter() + 0.3)

    def _on_pose(self, data: bytes) -> None:
        arrived = time.perf_counter()
        if sent := self.unanswered.pop(live.stamp_of(data), None):
            self.seconds.append(arrived - sent)


def _has_sightings(tick: Tick) -> bool:
    return tick.sightings is not None and len(tick.sightings) > 0


def measure(turns: int) -> None:
    """Print the tables."""
    compile_filter()
    with live.session() as stack:
        node, relay = Stopwatch("/"), Stopwatch("/relay")
        started = time.perf_counter()
        process = live.start_filter(stack, SCENARIO)
        ready = time.perf_counter() - started
        node.robot.await_subscriber()
        for helper in ("relay", "viewer"):
            live.start_module(stack, "benchmarks.latency", "--be", helper)
        relay.robot.await_subscriber()
        for watch in (relay, node):
            watch.take_turn()
            watch.seconds.clear()
            watch.unanswered.clear()
        busy = -sum(process.cpu_times()[:2])
        for _, watch in itertools.product(range(turns), (node, relay)):
            watch.take_turn()
        busy += sum(process.cpu_times()[:2])
        memory = live.megabytes(process)
    watches = {"vcsmc_filter": node, "bare relay": relay}
    times = {name: 1e3 * np.percentile(w.seconds, [50, 90, 99]) for name, w in watches.items()}
    rows = [(name, str(len(watches[name].seconds)), *map(number, times[name])) for name in times]
    title = f"Latency in ms. The node used {busy / (turns * TURN_SECONDS):.0%} of one core."
    print(table(title, ("Subscriber", "Sightings", "Median", "90 %", "99 %"), rows), end="\n\n")
    ratio = times["vcsmc_filter"][-1] / times["bare relay"][-1]
    targets = [
        bounded("99th percentile, over the relay's", ratio, "≤", 3),
        bounded("Sightings without a pose", len(node.unanswered), "≤", 0),
        bounded("Resident memory, MB", memory, "<", 300),
        bounded("From start to subscribed, warm cache, s", ready, "≤", 3),
    ]
    print(target_table(targets))


def be_relay(node: Node) -> None:
    """Answer each sighting with an empty pose."""
    publisher = node.create_publisher(PoseWithCovarianceStamped, "relay/pose", 100)

    def answer(scan: SightingArray) -> None:
        publisher.publish(PoseWithCovarianceStamped(header=scan.header))

    node.create_subscription(SightingArray, "relay/sightings", answer, 100)


def be_viewer(node: Node) -> None:
    """Take what RViz would. It is C++, so nothing is unpacked into Python here."""
    for topic, kind in (live.RVIZ_TOPICS | {"pose": PoseWithCovarianceStamped}).items():
        node.create_subscription(kind, topic, lambda _: None, 5, raw=True)


def main() -> None:
    """Measure, or be one of the helpers."""
    helpers = {"relay": be_relay, "viewer": be_viewer}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--turns", type=int, default=12, help="turns of each subscriber")
    parser.add_argument("--be", choices=helpers, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not options.be:
        measure(options.turns)
        return
    rclpy.init()
    node = Node(options.be)
    helpers[options.be](node)
    with suppress(ExternalShutdownException, RCLError):  # the signal can come at any moment
        rclpy.spin(node)


if __name__ == "__main__":
    main()
