"""The topics that `sightings_topic` names."""

from vcsmc_ros.parameters.streams import StreamSettings


def sighting_patterns(settings: StreamSettings) -> list[str]:
    """List the names, relative or absolute, in which `*` stands for anything."""
    return list(settings.sighting_sources)
