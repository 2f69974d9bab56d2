"""Declaring a settings dataclass as ROS parameters."""

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from vcsmc_ros.errors import InputError
from vcsmc_ros.parameters.catalogue import Parameter, build, parameters_of, values_of


def declare(node: Node, values: Mapping[str, Any], *groups: type, read_only: bool = False) -> None:
    """Check the values of the groups, and declare each with its description and range."""
    checked = values_of(*(build(group, values) for group in groups))
    node.declare_parameters(
        "",
        [
            (parameter.name, checked[parameter.name], _descriptor(parameter, read_only))
            for parameter in parameters_of(*groups)
        ],
    )
    simulated = values.get("use_sim_time", False)
    if not isinstance(simulated, bool):
        raise InputError(f"The parameter use_sim_time is {simulated!r}. Give true or false.")
    node.set_parameters([RosParameter("use_sim_time", value=simulated)])


def current_values(node: Node) -> dict[str, Any]:
    """Return all of a node's parameters by name."""
    entries: Mapping[str, Any] = node.get_parameters_by_prefix("")
    return {name: entry.value for name, entry in entries.items()}


def _descriptor(parameter: Parameter, read_only: bool) -> ParameterDescriptor:
    declaration = parameter.declaration
    unit = f" Unit: {declaration.unit}." if declaration.unit else ""
    descriptor = ParameterDescriptor(description=declaration.meaning + unit, read_only=read_only)
    if declaration.choices:
        descriptor.additional_constraints = f"One of {', '.join(declaration.choices)}."
    low, high = declaration.minimum, declaration.maximum
    if low is None or high is None:
        return descriptor
    if isinstance(parameter.default, int):
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    elif isinstance(parameter.default, float):
        limits = FloatingPointRange(from_value=float(low), to_value=float(high))
        descriptor.floating_point_range = [limits]
    return descriptor
