"""Listing the parameters of a settings dataclass, and checking values against them."""

import difflib
import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from vcsmc_ros.errors import InputError
from vcsmc_ros.parameters.declaration import Declaration

T = TypeVar("T")

_BUILT_INTO_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """One parameter. Its type is that of its default."""

    name: str
    """As users type it."""
    field: str
    default: Any
    declaration: Declaration

    def check(self, value: Any) -> Any:
        """Return the value in the parameter's own type, as 1.0 for 1."""
        if isinstance(self.default, bool):
            return self._boolean(value)
        if isinstance(self.default, str):
            return self._text(value)
        if isinstance(self.default, tuple):
            return self._numbers(value)
        return self._number(value, whole=isinstance(self.default, int))

    def _refusal(self, value: Any, wanted: str) -> InputError:
        return InputError(f"The parameter {self.name} is {reprlib.repr(value)}. Give {wanted}.")

    def _boolean(self, value: Any) -> bool:
        if isinstance(value, str) and value.lower() in ("true", "false"):
            return value.lower() == "true"
        if isinstance(value, int) and value in (0, 1):
            return bool(value)
        raise self._refusal(value, "true or false")

    def _text(self, value: Any) -> str:
        if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
            value = ", ".join(value)
        choices = self.declaration.choices
        if choices and value not in choices:
            raise self._refusal(value, f"one of {', '.join(choices)}")
        if not isinstance(value, str) or "\0" in value:
            raise self._refusal(value, "text, in quotes if it looks like a number")
        return value

    def _numbers(self, value: Any) -> tuple[float, ...]:
        listed = isinstance(value, Sequence) and not isinstance(value, str)
        if not listed or len(value) != len(self.default):
            raise self._refusal(value, f"{len(self.default)} numbers, as in {list(self.default)}")
        return tuple(self._number(item, whole=False) for item in value)

    def _number(self, value: Any, *, whole: bool) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        low, high = self.declaration.minimum, self.declaration.maximum
        if (
            not math.isfinite(number)
            or (whole and not number.is_integer())
            or (low is not None and number < low)
            or (high is not None and number > high)
        ):
            raise self._refusal(value, self._wanted_number(whole))
        return int(number) if whole else number

    def _wanted_number(self, whole: bool) -> str:
        low, high = self.declaration.minimum, self.declaration.maximum
        wanted = "a whole number" if whole else "a number"
        wanted += "" if low is None else f" from {low:.10g}"
        wanted += "" if high is None else f" up to {high:.10g}"
        return wanted + (f" ({self.declaration.unit})" if self.declaration.unit else "")


def parameters_of(*groups: type) -> list[Parameter]:
    """List the parameters of settings dataclasses, in the order of their declaration."""
    return [
        Parameter(
            name=entry.metadata["declaration"].name or entry.name,
            field=entry.name,
            default=entry.default,
            declaration=entry.metadata["declaration"],
        )
        for group in groups
        for entry in fields(group)
    ]


def build(group: type[T], values: Mapping[str, Any]) -> T:
    """Make settings from those of the values that belong to the group."""
    given = [parameter for parameter in parameters_of(group) if parameter.name in values]
    return group(**{entry.field: entry.check(values[entry.name]) for entry in given})


def values_of(*settings: object) -> dict[str, Any]:
    """Return the values of settings by name, as a parameter file holds them."""
    values = {}
    for group in settings:
        for parameter in parameters_of(type(group)):
            value = getattr(group, parameter.field)
            values[parameter.name] = list(value) if isinstance(value, tuple) else value
    return values


def check_names(names: Iterable[str], *groups: type) -> None:
    """Refuse a name that neither the groups nor ROS itself declare."""
    known = [parameter.name for parameter in parameters_of(*groups)]
    for name in names:
        if name not in known and name.partition(".")[0] not in _BUILT_INTO_ROS:
            raise InputError(f"There is no parameter {name!r}. {_suggestion(name, groups)}")


def _suggestion(name: str, groups: tuple[type, ...]) -> str:
    parameters = parameters_of(*groups)
    meant = [entry.name for entry in parameters if name and entry.declaration.nav2 == name]
    meant += difflib.get_close_matches(name, [entry.name for entry in parameters], n=1)
    return f"Did you mean {meant[0]}?" if meant else "docs/parameters.md lists them all."
