"""The node's memory over ten hours of simulated driving, with RViz's topics subscribed.

    scripts/with-ros python -m benchmarks.endurance

The messages go over DDS as fast as the node takes them.
"""

import argparse
import itertools
import struct
import time
from functools import partial

from benchmarks import live
from benchmarks.report import bounded, number, table, target_table
from vcsmc_ros.simulation import SCENARIOS, Tick, named_scenario, stream
from vcsmc_ros.slam.warm_up import compile_filter

LEAD_SECONDS = 8.0
"""How far the robot may drive ahead of the last pose. The node's queues hold more than this."""
ROWS = 10


class Drive:
    """Sends ticks, and keeps the size of the latest of each display."""

    def __init__(self) -> None:
        self.robot = live.Robot("/", self._on_pose)
        self.sizes: dict[str, int] = {}
        self._answered = 0.0
        for topic, kind in live.RVIZ_TOPICS.items():
            self.robot.node.create_subscription(
                kind, topic, partial(self._note, topic), 1, raw=True
            )

    def send(self, tick: Tick) -> None:
        """Publish a tick, once the node has nearly caught up."""
        self._answered = self._answered or tick.time
        deadline = time.perf_counter() + 60
        while tick.time > self._answered + LEAD_SECONDS:
            if time.perf_counter() > deadline:
                raise SystemExit(f"The node stalled at {self._answered:.0f} simulated seconds.")
            self.robot.listen_until(time.perf_counter() + 0.02)
        self.robot.odometry.publish(live.odometry_bytes(tick))
        if tick.sightings is not None:
            self.robot.sightings.publish(live.scan_bytes(tick))

    def _on_pose(self, data: bytes) -> None:
        self._answered = max(self._answered, struct.unpack("<iI", live.stamp_of(data))[0])

    def _note(self, topic: str, data: bytes) -> None:
        self.sizes[topic] = len(data)


def main() -> None:
    """Print the memory after each tenth of the drive."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=10.0)
    parser.add_argument("--scenario", choices=SCENARIOS, default="loop")
    options = parser.parse_args()
    scenario = named_scenario(options.scenario)
    ticks, rows = stream(scenario), []
    compile_filter()
    with live.session() as stack:
        drive, process = Drive(), live.start_filter(stack, scenario)
        drive.robot.await_subscriber()
        count = round(options.hours * 3600 * scenario.odometry_rate / ROWS)
        for row in range(1, ROWS + 1):
            for tick in itertools.islice(ticks, count):
                drive.send(tick)
            sizes = [drive.sizes.get(topic, 0) / 1e3 for topic in ("path", "landmarks")]
            rows.append((options.hours * row / ROWS, live.megabytes(process), *sizes))
    header = ("Hours", "Resident memory, MB", "`path`, kB", "`landmarks`, kB")
    cells = [[f"{hours:g}", f"{memory:.1f}", *map(number, sizes)] for hours, memory, *sizes in rows]
    print(table(f"Scenario {options.scenario}.", header, cells), end="\n\n")
    growth = 100 * (rows[-1][1] / rows[0][1] - 1)
    print(target_table([bounded("Growth of memory after the first tenth, %", growth, "≤", 2)]))


if __name__ == "__main__":
    main()
