"""A node from which tests talk to the package's processes over DDS."""

import itertools
import os
import signal
import tempfile
import time
from pathlib import Path

import psutil
import rclpy
from rcl_interfaces.msg import Log
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from vcsmc_ros.nodes.child import program, start_child

PATIENCE = 60.0
"""Waits end as soon as their condition holds, so this costs time only in a failing test."""
COMPILING = 600.0

_numbers = itertools.count()


def new_namespace():
    return f"/test{os.getpid()}_{next(_numbers)}"


def qos(*, reliable=True, latched=False):
    return QoSProfile(
        depth=400,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Probe:
    """Relative names are in its namespace. It spins only while it waits."""

    def __init__(self, namespace):
        self.namespace = namespace
        self._context = rclpy.Context()
        self._context.init()
        name = f"probe{next(_numbers)}"
        self.node = rclpy.create_node(name, namespace=namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clients = {}

    def close(self):
        self.node.destroy_node()
        self._context.shutdown()

    def within(self, seconds, condition):
        """Spin until the condition is true or the time is up, and return its value."""
        deadline = time.monotonic() + seconds
        while not (value := condition()) and time.monotonic() < deadline:
            self._executor.spin_once(0.02)
        return value

    def until(self, condition, timeout=PATIENCE):
        value = self.within(timeout, condition)
        assert value, f"waited in vain for {timeout} s"
        return value

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(left)

    def listen(self, kind, topic, *, latched=False):
        """Return a list that grows as messages come."""
        received = []
        self.node.create_subscription(kind, topic, received.append, qos(latched=latched))
        return received

    def listen_to_warnings(self):
        warnings, prefix = [], self.namespace.strip("/") + "."

        def note(entry):
            if entry.level >= Log.WARN and entry.name.startswith(prefix):
                warnings.append(entry.msg)

        self.node.create_subscription(Log, "/rosout", note, qos())
        return warnings

    def publisher(self, kind, topic, **policies):
        """Return a publisher once it has a subscriber. A reliable one loses nothing from then."""
        publisher = self.node.create_publisher(kind, topic, qos(**policies))
        self.until(lambda: publisher.get_subscription_count())
        return publisher

    def call(self, kind, name, timeout=PATIENCE, **fields):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
            self.until(lambda: self._clients[name].service_is_ready(), timeout)
        future = self._clients[name].call_async(kind.Request(**fields))
        self.until(lambda: future.done(), timeout)
        return future.result()


class Program:
    """One of the package's executables, running."""

    def __init__(self, name, *arguments, namespace=None, environment=None, **parameters):
        command = [program(name), *map(str, arguments)]
        if namespace or parameters:
            command += ["--ros-args", "-r", f"__ns:={namespace or '/'}"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={value}"]
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "output")
        with self._log.open("w") as log:
            self.process = start_child(
                command, stdout=log, stderr=log, env=os.environ | (environment or {})
            )

    @property
    def output(self):
        return self._log.read_text()

    def wait(self, timeout=PATIENCE):
        return self.process.wait(timeout)

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.wait()

    def close(self):
        """End it if need be. pytest shows what is printed here when a test has failed."""
        self.process.terminate()
        try:
            self.wait(10)
        finally:
            self.process.kill()
            print(self.output)
            self._folder.cleanup()


OWN_TF = ("--ros-args", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static")
