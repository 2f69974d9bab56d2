"""Landmark SLAM for ROS 2 that tunes itself."""

from pkgutil import extend_path

# The generated `msg` and `srv` live in colcon's copy of this package, which a checkout hides.
__path__ = extend_path(__path__, __name__)
