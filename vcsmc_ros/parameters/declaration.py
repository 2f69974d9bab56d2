"""How a parameter is declared."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """What the node, the command line and the manual know of a parameter."""

    meaning: str
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    name: str = ""
    """The name that users type, where it is not the field's."""
    nav2: str = ""
    """The equivalent in nav2_amcl, if there is one."""


def parameter(default: T, meaning: str, **details: Any) -> T:
    """Declare a field of a settings dataclass. `details` are those of `Declaration`."""
    return field(default=default, metadata={"declaration": Declaration(meaning=meaning, **details)})
