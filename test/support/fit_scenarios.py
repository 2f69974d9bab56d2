"""The fit during playback. Like `filter_scenarios`, it runs under pytest and launch_testing."""

from dataclasses import replace

from geometry_msgs.msg import PoseWithCovarianceStamped
from probe import COMPILING
from rig import Filter

from vcsmc_ros.maps.map_file import load_map
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.msg import FitStatus
from vcsmc_ros.simulation import DEFAULT_ROBOT, named_scenario, simulate
from vcsmc_ros.srv import Fit, SaveMap
from vcsmc_ros.streams.bags.writing import write_bag

# Far noisier than the default model expects, so that a fit is sure to gain.
ROBOT = replace(DEFAULT_ROBOT, range_noise=0.25, bearing_noise=0.07)


def write_drive(path, duration):
    write_bag(path, simulate(named_scenario("loop"), ROBOT, duration=duration).log)
    return path


def fit_during_playback(probe, bag, folder):
    """Needs a filter that is being played a long bag, and a fitter that writes in `folder`."""
    node = Filter(probe)
    node.await_active()
    poses = probe.listen(PoseWithCovarianceStamped, "pose")
    statuses = probe.listen(FitStatus, "vcsmc_fitter/status", latched=True)

    def mapped():
        saved = node.call(SaveMap, "save_map", path=str(folder / "map.yaml")).success
        return saved and set(load_map(folder / "map.yaml").ids)

    probe.until(lambda: len(poses) > 20)
    before = probe.until(mapped)

    answer = probe.call(Fit, "vcsmc_fitter/fit", bags=[str(bag)], output="new.json", apply=True)
    assert answer.success, answer.message
    assert not (folder / "new.json").exists()
    probe.until(lambda: statuses and statuses[-1].state == FitStatus.RUNNING)
    count = len(poses)
    probe.until(lambda: statuses[-1].state != FitStatus.RUNNING, COMPILING)
    assert len(poses) > count + 10

    result = statuses[-1]
    assert (result.state, result.applied) == (FitStatus.IMPROVED, True), result.message
    progress = [status.progress for status in statuses]
    assert progress == sorted(progress) and len(set(progress)) > 2
    assert node.get("model") == result.output == str(folder.resolve() / "new.json")
    robot = load_model(result.output).robot
    assert 0.05 < robot.bearing_noise * (1 + 8 * robot.tail_rate) ** 0.5 < 0.12, "tails included"
    assert (folder / "new.html").exists()
    after = mapped()
    assert before & after and len(before - after) <= 1, "a young landmark may be starting again"
    count = len(poses)
    probe.until(lambda: len(poses) > count + 10)
