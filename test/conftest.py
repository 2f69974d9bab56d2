"""Keeps the tests' ROS traffic on this machine, in a domain of their own."""

from ros_isolation import isolate

isolate()
