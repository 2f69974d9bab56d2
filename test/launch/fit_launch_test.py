"""The fit service, called while the launch file plays a bag."""

import sys
import unittest
from pathlib import Path

import launch_testing

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

import launched
from fit_scenarios import fit_during_playback, write_drive


def generate_test_description():
    # At its usual priority the fit would starve on a busy machine.
    file = launched.FOLDER / "parameters.yaml"
    file.write_text("/**:\n  ros__parameters:\n    niceness: 0\n")
    bag = write_drive(launched.FOLDER / "long drive", 600.0)
    return launched.describe(bag=bag, params_file=file)


class TestFit(launched.WithProbe):
    def test_a_fit_during_playback_goes_live(self):
        bag = write_drive(self.folder / "drive", 60.0)
        fit_during_playback(self.probe, bag, launched.FOLDER)


@launch_testing.post_shutdown_test()
class TestShutdown(launched.CleanExit, unittest.TestCase):
    pass
