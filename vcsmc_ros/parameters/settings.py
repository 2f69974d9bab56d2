"""The settings of a whole pipeline."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from vcsmc_ros.parameters.catalogue import build, check_names
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.parameters.nodes import FitterSettings, NodeSettings
from vcsmc_ros.parameters.streams import StreamSettings

GROUPS = (FilterSettings, StreamSettings, NodeSettings, FitterSettings)
"""Everything that a parameter file may hold."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What the live node and the command line share."""

    filter: FilterSettings = field(default_factory=FilterSettings)
    streams: StreamSettings = field(default_factory=StreamSettings)


def settings_from(values: Mapping[str, Any]) -> Settings:
    """Check every name and value, those that only the nodes use included."""
    check_names(values, *GROUPS)
    build(NodeSettings, values)
    build(FitterSettings, values)
    return Settings(filter=build(FilterSettings, values), streams=build(StreamSettings, values))
