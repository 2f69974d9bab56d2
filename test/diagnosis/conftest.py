import pytest

from vcsmc_ros.diagnosis.recording import filter_and_judge
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.parameters.settings import settings_from
from vcsmc_ros.streams.pipeline import Pipeline


@pytest.fixture(scope="session")
def pipeline_for():
    def pipeline_for(scenario, **values):
        survey = scenario.survey() if scenario.needs_map else None
        return Pipeline(settings_from(values), load_model(), survey)

    return pipeline_for


@pytest.fixture(scope="session")
def judge(pipeline_for):
    def judge(scenario, events, *, thorough=False, **values):
        pipeline = pipeline_for(scenario, **values)
        return filter_and_judge(pipeline, events, lambda: events, thorough=thorough)

    return judge
