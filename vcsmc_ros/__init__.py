"""Landmark SLAM for ROS 2 that tunes itself."""
