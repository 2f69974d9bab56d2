"""The map that a simulated scenario is meant to be run in."""

from pathlib import Path

from vcsmc_ros.maps.map_file import save_map
from vcsmc_ros.simulation import named_scenario


def scenario_map(name: str, folder: str | Path) -> str:
    """Return the scenario's `map_file`, written into `folder`; empty if the robot is to map."""
    scenario = named_scenario(name)
    if not scenario.needs_map:
        return ""
    path = Path(folder) / f"{name}-survey.yaml"
    save_map(scenario.survey(), path)
    return str(path)
