"""How a term of a model is declared: with its unit, its prior and its limits."""

from dataclasses import dataclass, field, fields, replace
from typing import Literal

Scale = Literal["linear", "log", "logit"]


@dataclass(frozen=True)
class Term:
    """One term of a model. Its prior is Gaussian about the default, on the given scale."""

    default: float
    unit: str
    meaning: str
    prior_stddev: float
    scale: Scale
    limits: tuple[float, float]
    size_power: float = 0.0
    """The power of length in its unit."""

    def at_size(self, size: float) -> "Term":
        """Return the term of a robot whose world is `size` times as large."""
        factor = size**self.size_power
        spread = self.prior_stddev * (factor if self.scale == "linear" else 1.0)
        limits = (factor * self.limits[0], factor * self.limits[1])
        return replace(self, default=factor * self.default, prior_stddev=spread, limits=limits)


def _declared(term: Term) -> float:
    return field(default=term.default, metadata={"term": term})


def offset(
    default: float, unit: str, meaning: str, stddev: float, reach: float, size: float = 0
) -> float:
    """Declare a systematic term, which may lie within `reach` of its default."""
    limits = (default - reach, default + reach)
    return _declared(Term(default, unit, meaning, stddev, "linear", limits, size))


def level(default: float, unit: str, meaning: str, size: float = 0) -> float:
    """Declare a positive term, such as a noise level."""
    return _declared(Term(default, unit, meaning, 1.5, "log", (0.0, 100.0), size))


def rate(default: float, meaning: str, most: float = 0.999) -> float:
    """Declare a probability."""
    return _declared(Term(default, "", meaning, 1.5, "logit", (0.0, most)))


def terms_of(*models: type) -> dict[str, Term]:
    """Return the terms that dataclasses declare."""
    return {entry.name: entry.metadata["term"] for model in models for entry in fields(model)}
