"""The model, and the versioned JSON file that holds it."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.errors import InputError
from vcsmc_ros.files import read_text, write_atomically
from vcsmc_ros.slam import network
from vcsmc_ros.slam.network import Network, untrained_network
from vcsmc_ros.slam.robot import ONLINE_TERMS, TERMS, RobotModel

FORMAT = "vcsmc_ros model"
FORMAT_VERSION = 1
DEFAULT_MODEL = Path(__file__).with_name("default_model.json")
_LARGEST_FILE = 10_000_000
_LARGEST_WEIGHT = 1e3


def _prior_uncertainty() -> dict[str, float]:
    return {name: TERMS[name].prior_stddev for name in ONLINE_TERMS}


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """All that the filter has learned: the robot's errors and the proposal."""

    robot: RobotModel = field(default_factory=RobotModel)
    uncertainty: dict[str, float] = field(default_factory=_prior_uncertainty)
    """Standard deviation of each term that the filter goes on estimating."""
    network: Network = field(default_factory=untrained_network)

    def without_copula(self) -> "Model":
        """Return the same model with independent marginals, for comparisons."""
        output = self.network.output.copy()
        output[:, network.COPULA :] = 0.0
        return replace(self, network=replace(self.network, output=output))


def save_model(model: Model, path: str | Path) -> None:
    """Write a model atomically. A file that was there is kept as `<name>.previous`."""
    content = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "robot": asdict(model.robot),
        "uncertainty": model.uncertainty,
        "network": {name: np.asarray(v).tolist() for name, v in asdict(model.network).items()},
    }
    text = json.dumps(content, indent=1, allow_nan=False) + "\n"
    write_atomically(Path(path).expanduser(), text.encode(), keep_previous=True)


def load_model(path: str | Path | None = None) -> Model:
    """Read a model file; with no path, the one that ships with the package."""
    path = Path(path).expanduser() if path else DEFAULT_MODEL
    content = _read_content(path)
    version = content.get("version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"Model {path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade vcsmc_ros, or fit the model again."
        )
    try:
        if version != FORMAT_VERSION:
            raise ValueError(f"its version is {version!r}")
        return _parse(content)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"Model {path} is corrupt: {error}. Fit it again.") from error


def is_model_file(path: str | Path) -> bool:
    """Tell whether a file says that it is a model, of any version."""
    try:
        _read_content(Path(path).expanduser())
    except InputError:
        return False
    return True


def _read_content(path: Path) -> dict[str, Any]:
    remedy = "Give a file written by `vcsmc fit`."
    if path.is_file() and path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"{path} is too large to be a model. {remedy}")
    text = read_text(path, "model")
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is corrupt or not a model: {error}. {remedy}") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not a model. {remedy}")
    return content


def _parse(content: dict[str, Any]) -> Model:
    robot = _section(content, "robot", list(TERMS))
    uncertainty = _section(content, "uncertainty", list(ONLINE_TERMS))
    weights = _section(content, "network", ["hidden", "output", "exponent"])
    return Model(
        robot=RobotModel(**{name: _number(robot, name, TERMS[name].limits) for name in TERMS}),
        uncertainty={name: _number(uncertainty, name, (0.0, 2.0)) for name in ONLINE_TERMS},
        network=Network(
            hidden=_matrix(weights, "hidden", (network.FEATURES + 1, network.HIDDEN)),
            output=_matrix(weights, "output", (network.HIDDEN + 1, network.OUTPUTS)),
            exponent=_number(weights, "exponent", (0.2, 1.0)),
        ),
    )


def _section(content: dict[str, Any], name: str, keys: list[str]) -> dict[str, Any]:
    section = content.get(name)
    if not isinstance(section, dict):
        raise ValueError(f"it has no '{name}' section")
    for key in sorted(set(section) ^ set(keys)):
        raise ValueError(f"'{name}' {'lacks' if key in keys else 'has the unknown term'} {key!r}")
    return section


def _number(section: dict[str, Any], name: str, limits: tuple[float, float]) -> float:
    value = section[name]
    if type(value) not in (int, float) or not limits[0] <= value <= limits[1]:
        raise ValueError(f"{name} is {value!r}, not a number from {limits[0]:g} to {limits[1]:g}")
    return float(value)


def _matrix(section: dict[str, Any], name: str, shape: tuple[int, int]) -> Floats:
    matrix = np.array(section[name], dtype=float)
    if matrix.shape != shape or not np.all(np.abs(matrix) < _LARGEST_WEIGHT):
        raise ValueError(f"the {name} weights are not a {shape} matrix of ordinary numbers")
    return matrix
