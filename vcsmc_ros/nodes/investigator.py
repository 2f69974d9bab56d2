"""The live diagnosis, whose investigations run in a child process so that the filter never waits.

Run as a module, this is that process. It reads a case, and writes the findings.
"""

import pickle
import subprocess
import sys
import tempfile
from typing import IO

from vcsmc_ros.diagnosis.findings import Finding
from vcsmc_ros.diagnosis.investigation import investigate
from vcsmc_ros.diagnosis.live import LiveDiagnosis
from vcsmc_ros.diagnosis.trials import Case
from vcsmc_ros.nodes.child import start_child
from vcsmc_ros.streams.events import Event
from vcsmc_ros.streams.pipeline import Pipeline

_NICENESS = 10


class Investigator:
    """Runs one investigation at a time, and starts afresh with each of the pipeline's tracks."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._diagnosis = pipeline, LiveDiagnosis(pipeline)
        self._job: tuple[subprocess.Popen[bytes], IO[bytes]] | None = None
        """The process, and the file that it writes."""

    def note(self, events: list[Event]) -> None:
        """Keep the events that the pipeline has just been given."""
        window = self._current().window
        for event in events:
            window.add(event)

    def findings(self) -> list[Finding]:
        """Take the result of an investigation that has ended, and start one that is due."""
        diagnosis = self._current()
        try:
            if self._job and self._job[0].poll() is not None:
                diagnosis.causes = self._result(*self._job)
            if not self._job and (case := diagnosis.due_case()):
                self._start(case)
        except OSError as error:
            explanation = f"The search for a cause failed: {error}. Use `vcsmc check` on a bag."
            self._pipeline.counters.notice("diagnosis_failed", explanation)
        return diagnosis.findings()

    def abandon(self) -> None:
        """End the investigation that is under way, if one is."""
        if self._job:
            (process, output), self._job = self._job, None
            process.kill()
            process.wait()
            output.close()

    def _current(self) -> LiveDiagnosis:
        if self._diagnosis.track != self._pipeline.track:
            self.abandon()
            self._diagnosis.detach()
            self._diagnosis = LiveDiagnosis(self._pipeline, self._diagnosis.window.transforms)
        return self._diagnosis

    def _start(self, case: Case) -> None:
        with tempfile.TemporaryFile() as given:
            pickle.dump(case, given)
            given.seek(0)
            output = tempfile.TemporaryFile()  # noqa: SIM115, since it outlives this call
            command = [sys.executable, "-m", __name__]
            self._job = start_child(command, niceness=_NICENESS, stdin=given, stdout=output), output

    def _result(self, process: subprocess.Popen[bytes], output: IO[bytes]) -> list[Finding]:
        self._job = None
        with output:
            if process.returncode:
                raise ChildProcessError(f"its process ended with status {process.returncode}")
            output.seek(0)
            return list(pickle.load(output))


if __name__ == "__main__":
    pickle.dump(investigate(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
