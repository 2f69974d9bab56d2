"""Reading YAML that people have typed."""

from pathlib import Path
from typing import Any

import yaml

from vcsmc_ros.errors import InputError

_DEEPEST = 32


def parse_yaml(text: str, what: str, path: str | Path) -> Any:
    """Return dictionaries, lists and strings, or None for an empty document.

    Scalars stay text, because YAML's own guesses mislead: `010` is eight and `1e-3` no number.
    """
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    try:
        _refuse_deep_nesting(text, loader)
        root = yaml.compose(text, Loader=loader)
        return None if root is None else _plain(root, {})
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f" at line {mark.line + 1}" if mark else ""
        problem = " ".join(str(getattr(error, "problem", None) or error).split())
        remedy = "Indent with spaces, not tabs" if "\n\t" in text else "Correct it"
        raise InputError(
            f"The {what} {path} is not valid YAML{place}: {problem}. {remedy}."
        ) from None


def _refuse_deep_nesting(text: str, loader: type) -> None:
    """Composing is recursive, and overflows the stack in libyaml."""
    depth = 0
    event: Any
    for event in yaml.parse(text, Loader=loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _DEEPEST:
            raise yaml.MarkedYAMLError(problem="it nests too deeply", problem_mark=event.start_mark)


def _plain(node: yaml.Node, converted: dict[int, Any]) -> Any:
    """`converted` holds each collection once, however often aliases repeat it."""
    if isinstance(node, yaml.ScalarNode):
        return node.value
    if id(node) not in converted:
        converted[id(node)] = None
        converted[id(node)] = (
            [_plain(item, converted) for item in node.value]
            if isinstance(node, yaml.SequenceNode)
            else _mapping(node, converted)
        )
    return converted[id(node)]


def _mapping(node: yaml.Node, converted: dict[int, Any]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise yaml.MarkedYAMLError(problem="a key is not a name", problem_mark=key.start_mark)
        if key.value in entries:
            problem = f"{key.value!r} is given twice"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        entries[key.value] = _plain(value, converted)
    return entries
