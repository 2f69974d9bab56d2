"""The diagnosis of a whole recording."""

from collections.abc import Callable, Iterable

from vcsmc_ros.diagnosis.findings import Finding
from vcsmc_ros.diagnosis.investigation import investigate
from vcsmc_ros.diagnosis.monitor import SUSPICION, Monitor
from vcsmc_ros.diagnosis.trials import Case
from vcsmc_ros.diagnosis.window import SCANS, Window
from vcsmc_ros.streams.events import Event, Odometry
from vcsmc_ros.streams.pipeline import Pipeline


def diagnose(
    pipeline: Pipeline,
    monitor: Monitor,
    read_again: Callable[[], Iterable[Event]],
    *,
    thorough: bool = False,
) -> list[Finding]:
    """Return the findings for a pipeline that has been fed to its end.

    Causes are looked for in the stretch that fitted worst, if it is suspect or if `thorough`.
    """
    monitor.update()
    inconsistent, lost, causes = monitor.was_inconsistent, monitor.was_lost, []
    if thorough or lost or monitor.hides_a_fault or monitor.worst_doubt > SUSPICION:
        window = Window()
        for event in read_again():
            window.add(event)
            if (
                window.scans == SCANS
                and isinstance(event, Odometry)
                and event.stamp > monitor.worst_time
            ):
                break
        causes = investigate(case_of(pipeline, window))
    return monitor.findings(causes, inconsistent=inconsistent, lost=lost)


def case_of(pipeline: Pipeline, window: Window) -> Case:
    """Return what an investigation needs."""
    return Case(
        events=window.events(),
        settings=pipeline.settings,
        model=pipeline.model,
        prior_map=pipeline.prior_map,
    )
