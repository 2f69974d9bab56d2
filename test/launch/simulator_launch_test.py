"""`sim:=true` publishes every output, in a new map and in a given one."""

import os
import sys
import unittest
from pathlib import Path

import launch_testing

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

import launched
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import Path as PathMessage
from rig import Filter
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray


@launch_testing.parametrize("scenario", ["loop", "kidnapping"])
def generate_test_description(scenario):
    file = launched.FOLDER / "my parameters.yaml"
    file.write_text("vcsmc_filter:\n  ros__parameters:\n    num_particles: 21\n")
    return launched.describe(sim=True, scenario=scenario, rate=3, params_file=file)


class TestSimulator(launched.WithProbe):
    def test_every_output_is_published(self, scenario):
        probe = self.probe
        Filter(probe).await_active()
        assert bool(Filter(probe).get("map_file")) == (scenario == "kidnapping")
        poses, paths = (
            probe.listen(PoseWithCovarianceStamped, "pose"),
            probe.listen(PathMessage, "path"),
        )
        particles = probe.listen(PoseArray, "particles")
        landmarks = probe.listen(MarkerArray, "landmarks")
        transforms = probe.listen(TFMessage, "/tf")
        diagnostics = probe.listen(DiagnosticArray, "/diagnostics")
        probe.until(lambda: poses and particles and diagnostics)
        probe.until(lambda: paths and len(paths[-1].poses) > 5)
        probe.until(lambda: landmarks and landmarks[-1].markers)
        probe.until(lambda: any(m.transforms[0].header.frame_id == "map" for m in transforms))
        assert len(particles[-1].poses) == 21

    def test_its_saves_are_kept_apart_from_a_real_robots(self):
        saves = Path(os.environ["ROS_HOME"], "vcsmc_ros")
        self.probe.until(lambda: any(saves.glob("simulated/**/state.json")))
        assert not (saves / "autosave").exists()


@launch_testing.post_shutdown_test()
class TestShutdown(launched.CleanExit, unittest.TestCase):
    pass
