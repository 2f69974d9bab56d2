"""A node's parameter arguments, read as the command line reads them.

ROS's own parser refuses `[0.2, 0, 0]` for mixing types, takes `model:=2024` for a number, and
silently ignores a file whose section lacks the namespace. So it is given only the rest.
"""

from dataclasses import dataclass
from typing import Any

from vcsmc_ros.errors import InputError
from vcsmc_ros.parameters.sources import NoSectionError, parse_overrides, read_parameter_file

_FILE = "--params-file"
_FLAGS = (_FILE, "-p", "--param")


@dataclass(frozen=True, kw_only=True)
class NodeArguments:
    """A command line, with the parameters set apart."""

    for_ros: list[str]
    sources: list[tuple[str, str]]
    """Each flag with its value, in order."""

    @classmethod
    def split(cls, argv: list[str]) -> "NodeArguments":
        """Take `-p` and `--params-file` out of a command line."""
        for_ros, sources = [], []
        words = iter(argv)
        for word in words:
            if word not in _FLAGS:
                for_ros.append(word)
            elif (value := next(words, None)) is None:
                raise InputError(f"{word} is the last argument. Give it a value.")
            else:
                sources.append((word, value))
        return cls(for_ros=for_ros, sources=sources)

    def values(self, node: str, namespace: str) -> tuple[dict[str, Any], list[str]]:
        """Return a node's values, of which the later win, and a warning for each unused file."""
        values: dict[str, Any] = {}
        warnings = []
        for flag, text in self.sources:
            try:
                values |= _file(text, node, namespace) if flag == _FILE else _override(text, node)
            except NoSectionError as error:
                warnings.append(str(error))
        return values, warnings


def _file(path: str, node: str, namespace: str) -> dict[str, Any]:
    try:
        return read_parameter_file(path, node, namespace)
    except NoSectionError as error:
        try:
            return read_parameter_file(path, node, "")
        except NoSectionError:
            raise error from None


def _override(text: str, node: str) -> dict[str, Any]:
    """`node:name:=value` is for that node alone."""
    name, assigned, value = text.partition(":=")
    owner, _, name = name.rpartition(":")
    return parse_overrides([name + assigned + value]) if owner in ("", node) else {}
