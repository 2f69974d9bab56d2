"""What the launch files ask of the package, and the process that answers them.

`ros2 launch` runs under the system's Python, which does not see the virtual environment that the
nodes run in. So the questions need only the standard library, and the nodes' `python3` answers.
"""

import os
import subprocess
import sys
from pathlib import Path

from vcsmc_ros.errors import InputError


def map_of_scenario(name: str, folder: str) -> str:
    """Return the scenario's `map_file`, written into `folder`; empty if the robot is to map."""
    return _ask("map", name, os.path.abspath(folder))


def sets_parameter(params_file: str, namespace: str, name: str) -> bool:
    """Tell whether there is a parameter file, and it gives one of the filter's texts a value."""
    path = os.path.abspath(os.path.expanduser(params_file))
    return bool(params_file and _ask(name, path, namespace))


def _ask(*question: str) -> str:
    command, packages = ["python3", "-m", __name__, *question], Path(__file__).parents[2]
    answer = subprocess.run(command, cwd=packages, capture_output=True, text=True, check=False)
    if answer.returncode != 0:
        raise InputError(answer.stderr.strip())
    return answer.stdout


def _answer(question: str, first: str, second: str) -> str:
    """The question is `map`, or the name of a parameter."""
    if question == "map":
        from vcsmc_ros.nodes.scenario_map import scenario_map

        return scenario_map(first, second)
    from vcsmc_ros.nodes.arguments import NodeArguments

    values, _ = NodeArguments.split(["--params-file", first]).values("vcsmc_filter", second)
    return "yes" if values.get(question) else ""


if __name__ == "__main__":
    try:
        print(_answer(*sys.argv[1:]), end="")
    except InputError as error:
        sys.exit(str(error))
