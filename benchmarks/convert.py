"""Write a public data set as a bag with its ground truth, and its survey as a map file."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import datasets, scans
from benchmarks.datasets import Dataset
from vcsmc_ros.errors import InputError
from vcsmc_ros.maps.map_file import save_map
from vcsmc_ros.models.sightings import ID
from vcsmc_ros.streams.bags.writing import write_bag

READERS: dict[str, Callable[[Path], Dataset]] = {
    **{
        f"mrclam-{robot}{suffix}": partial(datasets.mrclam, robot=robot, other_robots=bool(suffix))
        for suffix in ("", "-cluttered")
        for robot in datasets.MRCLAM_ROBOTS
    },
    "woods": datasets.woods,
    "plaza-1": partial(datasets.plaza, number=1),
    "plaza-2": partial(datasets.plaza, number=2),
    "victoria-park": datasets.victoria_park,
    **{name: partial(scans.scan_log, name=name) for name in scans.NAMES},
}
CLOCK_SHIFT = 10.0
"""Added to a log that starts at time zero, which ROS reads as no stamp."""


def convert(
    dataset: Dataset,
    bag: Path,
    *,
    ids: bool = True,
    storage: str = "sqlite3",
    overwrite: bool = False,
) -> None:
    """Write the bag and, if there is a survey, `survey.yaml` inside its folder."""
    log, truth = dataset.log, np.nan_to_num(dataset.truth.path)
    shift = CLOCK_SHIFT if log.odometry[0, 0] == 0.0 else 0.0
    delay, sightings = np.array([shift, 0.0, 0.0, 0.0]), log.sightings.copy()
    if not ids:
        sightings[:, ID] = -1
    log = replace(
        log, odometry=log.odometry + delay, stamps=log.stamps + shift, sightings=sightings
    )
    arrivals = None
    if isinstance(dataset, scans.ScanLog):
        arrivals = ((each.stamp or 0.0, each) for each in replace(dataset, log=log).messages())
    write_bag(
        bag, log, arrivals=arrivals, truth=truth + delay, storage=storage, overwrite=overwrite
    )
    if dataset.truth.survey is not None:
        save_map(dataset.truth.survey, bag / "survey.yaml")


def main(argv: list[str] | None = None) -> int:
    """Return 0, or 2 for bad input."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.convert", description=__doc__)
    parser.add_argument("data", type=Path, help="folder of the public data sets")
    parser.add_argument("name", choices=READERS, metavar="name", help=", ".join(READERS))
    parser.add_argument("--out", type=Path, required=True, help="the bag's folder")
    parser.add_argument("--no-ids", action="store_true", help="remove the sightings' ids")
    parser.add_argument("--storage", choices=("sqlite3", "mcap"), default="sqlite3")
    parser.add_argument("--overwrite", action="store_true", help="replace a bag at that path")
    args = parser.parse_args(argv)
    try:
        dataset = READERS[args.name](args.data.expanduser())
        convert(
            dataset,
            args.out.expanduser(),
            ids=not args.no_ids,
            storage=args.storage,
            overwrite=args.overwrite,
        )
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    print(f"Wrote {len(dataset.log.stamps):,} scans to {args.out}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
