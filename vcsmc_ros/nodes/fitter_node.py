"""`vcsmc_fitter`: refits the model from bags, beside the running filter."""

import time
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.client import Client
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from std_srvs.srv import Trigger

from vcsmc_ros.errors import InputError
from vcsmc_ros.msg import FitStatus
from vcsmc_ros.nodes.arguments import NodeArguments
from vcsmc_ros.nodes.declaring import declare
from vcsmc_ros.nodes.fit_job import FitJob, bag_paths, output_path
from vcsmc_ros.nodes.messages import LATCHED
from vcsmc_ros.nodes.process import resolved_name
from vcsmc_ros.nodes.scheduler import steady_timer
from vcsmc_ros.nodes.services import offer
from vcsmc_ros.nodes.stopping import Stop
from vcsmc_ros.parameters.catalogue import build, parameters_of
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.parameters.nodes import FitterSettings
from vcsmc_ros.parameters.settings import settings_from
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.srv import Fit, LoadModel

_STEP_SECONDS = 0.2
_ANSWER_SECONDS = 10.0
_FIT_PARAMETERS = [parameter.name for parameter in parameters_of(FilterSettings, StreamSettings)]

Steps = Generator[None, None, Any]
"""Work that yields whenever it would have to wait, so that the services stay quick."""


class FitterNode(Node):
    """Runs one fit at a time, and latches how it stands on `~/status`."""

    def __init__(self, arguments: NodeArguments, stop: Stop) -> None:
        super().__init__("vcsmc_fitter")
        # This comes first, because Kilted destroys even a node that refused its parameters.
        self._steps: Steps | None = None
        values, _ = arguments.values(self.get_name(), self.get_namespace())
        settings_from(values)
        declare(self, values, FitterSettings, read_only=True)
        self._settings = build(FitterSettings, values)
        filter_node = resolved_name(self, self._settings.filter_node, "filter_node")
        namespace, _, name = filter_node.rpartition("/")
        self._filter_values, _ = arguments.values(name, namespace)
        self._get_parameters = self.create_client(GetParameters, f"{filter_node}/get_parameters")
        self._load_model = self.create_client(LoadModel, f"{filter_node}/load_model")
        self._status = FitStatus(state=FitStatus.IDLE, message="No fit has been requested.")
        self._publisher = self.create_publisher(FitStatus, "~/status", LATCHED)
        self._publisher.publish(self._status)
        offer(self, Fit, "fit", self._fit)
        offer(self, Trigger, "cancel", self._cancel)
        steady_timer(self, _STEP_SECONDS, self._step)

    def destroy_node(self) -> None:
        """End a running fit too."""
        if self._steps:
            self._steps.close()
        super().destroy_node()

    def _fit(self, request: Fit.Request) -> str:
        if self._steps:
            raise InputError(
                f"A fit to {self._status.output} is already running, at "
                f"{self._status.progress:.0%}. Wait for it, or call the cancel service."
            )
        bags = bag_paths(request.bags)
        output = output_path(self._settings.model_directory, request.output)
        self._status = FitStatus(output=str(output))
        self._report(FitStatus.RUNNING, "starting")
        self._steps = self._run(bags, output, request.apply)
        return f"Fitting to {output}. Follow {self._publisher.topic_name}."

    def _cancel(self, _: Trigger.Request) -> str:
        if not self._steps or self._status.progress == 1.0:
            raise InputError("No fit is running.")
        self._steps.close()
        self._steps = None
        self._report(FitStatus.CANCELLED, "Cancelled. Nothing was changed.")
        return self._status.message

    def _step(self) -> None:
        if not self._steps:
            return
        try:
            next(self._steps)
        except StopIteration:
            self._steps = None
        except (InputError, OSError) as error:
            self._steps = None
            self._report(FitStatus.FAILED, str(error))

    def _run(self, bags: list[Path], output: Path, apply: bool) -> Steps:
        parameters = yield from self._filter_parameters()
        result = yield from self._fit_bags(bags, output, parameters)
        self._status.progress = 1.0
        verdict = result["verdict"]
        if not result["accepted"]:
            self._report(FitStatus.UNCHANGED, verdict)
            return
        if apply:
            answer = yield from _call(self._load_model, LoadModel.Request(path=str(output)))
            self._status.applied = bool(answer and answer.success)
            verdict += " " + (answer.message if answer else "No filter answered to take it up.")
        self._report(FitStatus.IMPROVED, verdict)

    def _fit_bags(self, bags: list[Path], output: Path, parameters: dict[str, Any]) -> Steps:
        """Take the topics of this node's namespace, or if there are none, whichever fit."""
        for namespace in dict.fromkeys([self.get_namespace().strip("/"), ""]):
            niceness = self._settings.niceness
            with closing(FitJob(bags, output, parameters, namespace, niceness)) as job:
                while not job.finished():
                    self._report_progress(job.progress)
                    yield
                if not (namespace and job.refused_input()):
                    job.install()
                    break
        return job.progress

    def _filter_parameters(self) -> Steps:
        """Those of the running filter, with the model that it now uses, or else of the files."""
        answer = yield from _call(
            self._get_parameters, GetParameters.Request(names=_FIT_PARAMETERS)
        )
        if not answer or len(answer.values) != len(_FIT_PARAMETERS):
            given = self._filter_values
            return {name: given[name] for name in _FIT_PARAMETERS if name in given}
        return dict(
            zip(_FIT_PARAMETERS, map(parameter_value_to_python, answer.values), strict=True)
        )

    def _report_progress(self, progress: dict[str, Any]) -> None:
        fraction = min(progress["fraction"], 0.99)
        if (progress["stage"], fraction) != (self._status.message, self._status.progress):
            self._status.progress = fraction
            self._report(FitStatus.RUNNING, progress["stage"])

    def _report(self, state: int, message: str) -> None:
        self._status.state, self._status.message = state, message
        self._publisher.publish(self._status)
        if state != FitStatus.RUNNING:
            self.get_logger().info(message)


def _call(client: Client, request: Any) -> Steps:
    """Return the answer, or None if the service is absent or silent."""
    if not client.service_is_ready():
        return None
    future, deadline = client.call_async(request), time.monotonic() + _ANSWER_SECONDS
    while not future.done() and time.monotonic() < deadline:
        yield
    return future.result() if future.done() else None
