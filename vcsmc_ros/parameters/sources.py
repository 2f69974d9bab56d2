"""Parameter values from a ROS 2 parameter file and from `name:=value`."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from vcsmc_ros.errors import InputError
from vcsmc_ros.files import read_text
from vcsmc_ros.parameters.catalogue import parameters_of
from vcsmc_ros.parameters.settings import GROUPS
from vcsmc_ros.yaml_file import parse_yaml

_WHAT = "parameter file"
_SECTION = "ros__parameters"
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class NoSectionError(InputError):
    """The file is sound, but none of it is for this node."""


def read_parameter_file(
    path: str | Path, node: str = "vcsmc_filter", namespace: str | None = None
) -> dict[str, Any]:
    """Return a node's values by dotted name. As in ROS, a later section overrides an earlier one.

    With no namespace given, the node may be in any, provided that the file names only one.
    """
    sections = list(_sections(parse_yaml(read_text(path, _WHAT), _WHAT, path), ""))
    if namespace is None:
        namespace = _only_namespace([name for name, _ in sections], node, path)
    full_name = "/" + f"{namespace.strip('/')}/{node}".lstrip("/")
    own = [(name, values) for name, values in sections if _matches(name, full_name)]
    if not own:
        found = ", ".join(name for name, _ in sections) or "none"
        raise (NoSectionError if sections else InputError)(
            f"The {_WHAT} {path} has no section for {full_name} (it has: {found}). "
            f"Put the values under `/**/{node}:` and then `{_SECTION}:`."
        )
    shared = any(not re.search(r"(\*|/vcsmc_\w+)$", name) for name, _ in sections)
    known = {parameter.name for parameter in parameters_of(*GROUPS)}
    # In a file that other nodes read too, a wildcard section also holds their parameters.
    return {
        key: _typed(key, value)
        for name, values in own
        for key, value in _flattened(values, "")
        if key in known or not (shared and name.endswith("*"))
    }


def parse_overrides(overrides: Iterable[str]) -> dict[str, Any]:
    """Return the values of `name:=value` arguments."""
    values = {}
    for override in overrides:
        name, assigned, text = map(str.strip, override.partition(":="))
        if not assigned:
            raise InputError(f"-p {override!r} has no `:=`. Write it as in -p num_particles:=64.")
        structured = text.startswith(("[", "'", '"'))
        values[name] = _typed(name, parse_yaml(text, "value of", name) if structured else text)
    return values


def _sections(tree: Any, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict):
        return
    for key, value in tree.items():
        if key != _SECTION:
            yield from _sections(value, f"{name}/{key.strip('/')}")
        elif name:
            yield name, value if isinstance(value, dict) else {}


def _only_namespace(names: list[str], node: str, path: str | Path) -> str:
    parts = [name.rpartition("/") for name in names]
    spaces = sorted({space for space, _, last in parts if last == node and "*" not in space})
    if len(spaces) > 1:
        raise InputError(
            f"The {_WHAT} {path} has {node} in {', '.join(space or '/' for space in spaces)}. "
            "Choose one with --namespace."
        )
    if not spaces and any(name == f"/*/{node}" for name in names):
        return "robot"
    return spaces[0] if spaces else ""


def _matches(pattern: str, full_name: str) -> bool:
    """`*` stands for one part of a name, and `**` for any number."""
    wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in pattern.split("/")[1:])
    return re.fullmatch("".join(parts), full_name) is not None


def _flattened(values: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _typed(name: str, value: Any) -> Any:
    """Read booleans and numbers, but leave a text parameter as it was typed."""
    defaults = {parameter.name: parameter.default for parameter in parameters_of(*GROUPS)}
    if isinstance(defaults.get(name), str):
        return value
    return [_scalar(item) for item in value] if isinstance(value, list) else _scalar(value)


def _scalar(text: Any) -> Any:
    if not isinstance(text, str):
        return text
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return _BOOLEANS.get(text.lower(), text)
