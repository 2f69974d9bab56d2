"""Writes config/filter.yaml and docs/parameters.md from the parameters' declarations.

Run it from the root as `python -m scripts.parameter_reference`.
"""

import json
import textwrap
from pathlib import Path

from vcsmc_ros.parameters.catalogue import Parameter, parameters_of
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.parameters.nodes import FitterSettings, NodeSettings, SimulatorSettings
from vcsmc_ros.parameters.streams import StreamSettings

ROOT = Path(__file__).parents[1]
COMMAND = "python -m scripts.parameter_reference"
NODES: dict[str, dict[str, type]] = {
    "vcsmc_filter": {
        "Inputs": StreamSettings,
        "Estimator": FilterSettings,
        "Start-up and outputs": NodeSettings,
    },
    "vcsmc_fitter": {"Fitter": FitterSettings},
}
INTRODUCTION = f"""\
# Parameters

<!-- Written by `{COMMAND}`. Edit the declarations in vcsmc_ros/parameters/. -->

The nodes, `vcsmc run` and `vcsmc fit` take the same names, from `--params-file` and from
`-p name:=value`. [config/filter.yaml](../config/filter.yaml) is a file to start from. An unknown
name or a value out of range is refused, with exit status 2.

`model` and `map_file` can be set while the filter runs. A new model keeps the pose and the map; a
new map restarts the filter in it. The rest can be changed only while the node is unconfigured.

Noise levels are not parameters. They are in the model file, and [a fit](refitting.md) finds them.
That replaces AMCL's `alpha1` to `alpha5`, `z_hit`, `z_rand` and `sigma_hit`. The last column gives
the nearest parameter of `nav2_amcl`.
"""


def allowed(parameter: Parameter) -> str:
    """Describe the values that a parameter takes."""
    declaration = parameter.declaration
    low, high = declaration.minimum, declaration.maximum
    limits = ""
    if low is not None:
        limits = f"at least {low:.10g}" if high is None else f"{low:.10g} to {high:.10g}"
    return ", ".join(declaration.choices) or f"{limits} {declaration.unit}".strip()


def literal(parameter: Parameter) -> str:
    """Write a default as YAML."""
    default = parameter.default
    return f"'{default}'" if isinstance(default, str) and "\\" in default else json.dumps(default)


def parameter_file() -> str:
    """Return the commented parameter file."""
    lines = [
        "# Every parameter at its default. Copy this file, and keep the lines that you change.",
        "# `/**/` makes a section apply in any namespace.",
        f"# Written by `{COMMAND}`.",
    ]
    for node, groups in NODES.items():
        lines += ["", f"/**/{node}:", "  ros__parameters:"]
        for parameter in parameters_of(*groups.values()):
            limits = f" ({allowed(parameter)})" if allowed(parameter) else ""
            comment = textwrap.wrap(parameter.declaration.meaning + limits, 94)
            lines += [f"    # {line}" for line in comment]
            lines.append(f"    {parameter.name}: {literal(parameter)}")
    return "\n".join(lines) + "\n"


def reference_page() -> str:
    """Return the page of the manual."""
    lines = [INTRODUCTION]
    for node, groups in (NODES | {"vcsmc_simulator": {"Simulator": SimulatorSettings}}).items():
        for title, group in groups.items():
            lines += [f"## {title} (`{node}`)", "", "| Name | Default | Range | Meaning | Nav2 |"]
            lines += ["|---|---|---|---|---|", *map(_row, parameters_of(group)), ""]
    return "\n".join(lines)


def _row(parameter: Parameter) -> str:
    declaration = parameter.declaration
    nav2 = declaration.nav2 and f"`{declaration.nav2}`"
    cells = [f"`{parameter.name}`", f"`{literal(parameter)}`", allowed(parameter)]
    cells += [declaration.meaning, nav2]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def generated_files() -> dict[Path, str]:
    """Return each file with the text that it should have."""
    return {
        ROOT / "config/filter.yaml": parameter_file(),
        ROOT / "docs/parameters.md": reference_page(),
    }


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
