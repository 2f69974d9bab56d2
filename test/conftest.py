import gc
import os
import tempfile

from vcsmc_ros.cli.main import ALLOCATIONS

gc.set_threshold(ALLOCATIONS)  # as the command does, which saves much time

# Every filter node that a test starts would otherwise save into the user's own ~/.ros.
_ROS_HOME = tempfile.TemporaryDirectory()
os.environ["ROS_HOME"] = _ROS_HOME.name
