import signal

import psutil
import pytest
from fit_scenarios import fit_during_playback, write_drive
from probe import OWN_TF, has_ended
from std_srvs.srv import Trigger

from vcsmc_ros.models.model_file import load_model, save_model
from vcsmc_ros.msg import FitStatus
from vcsmc_ros.srv import Fit


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_drive(tmp_path_factory.mktemp("bags") / "a drive", 60.0)


class Fitter:
    def __init__(self, start, probe, folder):
        self.probe, self.folder = probe, folder
        self.program = start(
            "vcsmc_fitter", namespace=probe.namespace, model_directory=folder, niceness=1
        )
        self.statuses = probe.listen(FitStatus, "vcsmc_fitter/status", latched=True)
        self.await_state(FitStatus.IDLE)

    def fit(self, bag, **fields):
        return self.probe.call(Fit, "vcsmc_fitter/fit", bags=[str(bag)], **fields)

    def await_state(self, state):
        self.probe.until(lambda: self.statuses and self.statuses[-1].state == state)
        return self.statuses[-1]

    def await_job(self):
        parent = psutil.Process(self.program.process.pid)
        (job,) = self.probe.until(lambda: parent.children())
        self.probe.until(
            lambda: "vcsmc_ros.nodes.child" not in job.cmdline() and job.nice() > parent.nice()
        )
        return job


@pytest.fixture
def fitter(start, probe, tmp_path):
    return Fitter(start, probe, tmp_path)


def test_a_fit_during_playback_goes_live(start, probe, bag, tmp_path):
    long_bag = write_drive(tmp_path / "long", 600.0)
    start("vcsmc_filter", *OWN_TF, namespace=probe.namespace, use_sim_time=True)
    start("vcsmc_fitter", namespace=probe.namespace, model_directory=tmp_path, niceness=0)
    start("vcsmc", "play", long_bag, "--for-filter", *OWN_TF, namespace=probe.namespace)
    fit_during_playback(probe, bag, tmp_path)


def test_a_cancelled_killed_or_failed_fit_changes_nothing(fitter, probe, bag, tmp_path):
    save_model(load_model(None), tmp_path / "model.json")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "No fit" in probe.call(Trigger, "vcsmc_fitter/cancel").message
    assert "outside" in fitter.fit(bag, output="../model.json").message
    assert "does not exist" in fitter.fit(tmp_path / "absent").message

    assert fitter.fit(bag).success
    job = fitter.await_job()
    second = fitter.fit(bag, output="other.json")
    assert not second.success and "already running" in second.message
    assert probe.call(Trigger, "vcsmc_fitter/cancel").success
    fitter.await_state(FitStatus.CANCELLED)
    assert has_ended(job)

    assert fitter.fit(bag).success
    fitter.await_job().kill()
    assert "killed" in fitter.await_state(FitStatus.FAILED).message

    assert fitter.fit(__file__).success
    probe.until(lambda: "not a bag" in fitter.statuses[-1].message)
    late = probe.listen(FitStatus, "vcsmc_fitter/status", latched=True)
    assert probe.until(lambda: late)[0].state == FitStatus.FAILED
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 0), (signal.SIGKILL, -9)])
def test_a_fit_does_not_outlive_the_fitter(fitter, probe, bag, tmp_path, number, status):
    assert fitter.fit(bag).success
    job = fitter.await_job()
    assert fitter.program.stop(number) == status
    probe.until(lambda: has_ended(job))
    assert "Traceback" not in fitter.program.output
    assert not list(tmp_path.iterdir())
