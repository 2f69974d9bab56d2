"""Between the steps: matching each scan to the walls once, for all particles, and keeping it."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.maps.grid import Grid
from vcsmc_ros.models.walls import MOST_MATCHES, NO_RETURNS, NO_VIEWS, Match, View
from vcsmc_ros.numerics.geometry import between, compose, inverse, transform
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.slam.batches import Batch, Step
from vcsmc_ros.slam.memory import Memory
from vcsmc_ros.slam.particle import UNNAMED, MotionMode
from vcsmc_ros.slam.recognition.recogniser import Recogniser
from vcsmc_ros.walls.atlas import Atlas
from vcsmc_ros.walls.breaks import Breaks, Look
from vcsmc_ros.walls.drawing import draw_grid
from vcsmc_ros.walls.locating import Locator
from vcsmc_ros.walls.matching import FEWEST_RETURNS, Placed
from vcsmc_ros.walls.peaks import describe, has_moved
from vcsmc_ros.walls.surfaces import is_indoors, on_surfaces

_IN_MAP = np.array([NONE])
_FOUND_COVARIANCE = np.diag([0.1, 0.1, 0.05]) ** 2
"""Of a pose that a search gives. The next scan makes it sure."""


class Walls:
    """It writes nothing but a step's matches, and the recogniser's offer."""

    def __init__(self, memory: Memory, recogniser: Recogniser, given: Grid | None) -> None:
        self._memory, self._recogniser, self.given = memory, recogniser, given
        self._modes, self._estimate = memory.particles["mode"], memory.shared["estimate"]
        self.atlas = Atlas()
        self._locator = Locator(given) if given else None
        """Of the given grid or, while the robot is lost in a map of its own, of that."""
        self.revision = 0
        """Rises whenever the grid would differ."""
        self.on_match: Callable[[int, Match, View], None] | None = None
        """Is given each step's number, and the last match that the particles drew from."""
        self.breaks = Breaks()
        self._views, self._is_news, self._returns = NO_VIEWS, False, NO_RETURNS
        self._look, self._last_looks = Look(), defaultdict[int, Look](Look)
        """This step's scan, and the last of each scanner."""
        self._sensor, self._path, self._sensor_pose = 0, np.zeros((1, 4)), np.zeros(4)

    def before_step(self, batch: Batch, index: int) -> tuple[View, View]:
        """Fill in the matches of a step that has returns, and return their views."""
        step, path = batch.steps[index], batch.paths[slice(*batch.steps[index]["path"])]
        self._returns = batch.returns[slice(*step["returns"])]
        self._look, self._path = Look(path[-1].copy(), on_surfaces(self._returns)), path
        self._sensor, self._sensor_pose = int(step["sensor"]), step["sensor_pose"].copy()
        last, (found, starts_place) = self._last_looks[self._sensor], self._match()
        step["place"] = self._new_key() if starts_place else 0
        step["fits_walls"] = fits = bool(found) and not self._goes_by_landmarks(step)
        is_foreign = starts_place and not found and self.atlas.current is not None
        self.breaks.note(last, self._look, fits=fits, is_foreign=is_foreign)
        if found and not starts_place and (last.odometry[1:] == path[-1, 1:]).all():
            expected = self._foresee(np.array([found[0].place]))[0]
            found = found if has_moved(found[0].fit, expected) else []
        self._is_news, found = bool(found) or starts_place, found if fits else []
        for rank, placed in enumerate(found):
            describe(placed, batch.matches[index], rank)
        step["match_count"], self.revision = len(found), self.revision + (len(found) > 1)
        first, second, *_ = (*(placed.fit.view for placed in found), *NO_VIEWS)
        self._views = first, second
        return self._views

    def after_step(self, batch: Batch, index: int, number: int) -> bool:
        """Keep the scan of the filter's step of that number, or search by it. Tell of an offer."""
        step, self._path = batch.steps[index], self._path[-1:]
        if self.on_match and (rank := step["match_count"] - 1) >= 0:
            self.on_match(number, batch.matches[index, rank], self._views[rank])
        last, self._last_looks[self._sensor] = self._last_looks[self._sensor].odometry, self._look
        if len(self._look.surfaces) < FEWEST_RETURNS:
            return False
        if self._is_carried or self._is_contradicted:
            return self._may_search() and self._search(last)
        if self._maps and self._is_news:
            count = len(self.atlas.keyframes)
            self.atlas.record(self._returns, number, int(step["place"]), self._foresee)
            self.revision += len(self.atlas.keyframes) - count
        return False

    def displace(self, *, is_lost: bool) -> None:
        """Take note that the robot is somewhere else: at a pose that was given, or anywhere."""
        self.atlas.leave()
        self.breaks = Breaks()
        if is_lost and not self.given and (grid := self.grid()):
            self._locator = Locator(grid)
        if self._locator:
            self._locator.forget()

    def outline(self) -> Floats:
        """Return (n, 2): points of the walls that a lost robot is searched for among."""
        return (
            self._locator.field.surfels[:, :2].astype(float) if self._locator else np.zeros((0, 2))
        )

    def place_poses(self) -> Floats:
        """Return the best particle's, in the order of the places' keys."""
        rows = self._foresee(np.append(NONE, self.atlas.keys()))[:, :3]
        return compose(rows[0], inverse(rows[1:]))

    def grid(self) -> Grid | None:
        """Draw the best particle's walls."""
        return self.drawer(self.given)()

    def drawer(
        self, given: Grid | None, moved: Callable[[Floats], Floats] = np.asarray
    ) -> Callable[[], Grid | None]:
        """Return what draws them over a grid, as they are now. Another thread may call it.

        `moved` takes poses to that grid's frame.
        """
        poses = moved(self.atlas.poses_of_keyframes(self.place_poses()))
        return partial(draw_grid, poses, [frame.returns for frame in self.atlas.keyframes], given)

    def sweep_in_map(self) -> Floats:
        """Return (n, 2): where the last scan's returns are."""
        return transform(self._foresee(_IN_MAP)[0, :3], self._returns[:, :2])

    @property
    def is_on_trial(self) -> bool:
        """Whether a search has placed the robot in a map that it may yet prove to be outside of."""
        return bool(self._locator and self._locator.is_on_trial)

    @property
    def _maps(self) -> bool:
        return not self._memory.frozen and not self.is_on_trial

    @property
    def _is_carried(self) -> bool:
        return int(self._modes[self._estimate["best"]]) == MotionMode.CARRIED

    @property
    def _is_contradicted(self) -> bool:
        return bool(self._locator and not self._maps and self._locator.is_contradicted)

    def _may_search(self) -> bool:
        """A search follows one scanner: the first that has seen walls in the last two seconds."""
        since = self._path[0, 0] - 2.0
        return not any(
            sensor < self._sensor and odometry[0] > since and len(surfaces) >= FEWEST_RETURNS
            for sensor, (odometry, surfaces) in self._last_looks.items()
        )

    def _goes_by_landmarks(self, step: Step) -> bool:
        """In the open, surfaces are cars and bushes, and must not outvote the poles."""
        fixes_pose = step["scan"][1] - step["scan"][0] >= 2
        return bool(fixes_pose) and not self.given and not is_indoors(self._look.surfaces)

    def _foresee(self, keys: Ints) -> Floats:
        return self._memory.foresee(self._path, self._sensor, self._sensor_pose, keys)

    def _match(self) -> tuple[list[Placed], bool]:
        if len(self._look.surfaces) < FEWEST_RETURNS or self._is_carried:
            return [], False
        found, surfaces = list[Placed](), self._look.surfaces
        if self.given and self._locator:
            seconds = self._path[-1, 0] - self._last_looks[self._sensor].odometry[0]
            expected = self._foresee(_IN_MAP)[0]
            found += filter(None, [self._locator.match(surfaces, expected, abs(seconds))])
        if not self._maps:
            return found, False
        self.atlas.turn_to(self._sensor)
        own, starts_place = self.atlas.match(surfaces, self._foresee)
        return [*own[:1], *found, *own[1:]][:MOST_MATCHES], starts_place

    def _new_key(self) -> int:
        scan = self._memory.shared["scan"]
        scan["keys_given"] += 1
        return int(UNNAMED + scan["keys_given"] - 1)

    def _search(self, last: Floats) -> bool:
        if not self._locator:
            return False
        if self._is_contradicted:
            self._locator.forget(stays=self._memory.frozen)
        mount, now = self._memory.shared["scan"]["mount"][:3], self._path[0]
        motion = between(compose(last[1:], mount), compose(now[1:], mount))
        believed = self._foresee(_IN_MAP)[0, :3]
        found = self._locator.find(self._look.surfaces, motion, believed, abs(now[0] - last[0]))
        if not found:
            return False
        poses = compose(found.poses, inverse(mount))
        covariances = np.broadcast_to(_FOUND_COVARIANCE, (len(poses), 3, 3))
        self._recogniser.offer_poses(poses, covariances, found.log_chances, is_open=found.is_open)
        if not found.is_open:
            self.atlas.leave()
            self._locator.forget(on_trial=bool(self.given) and not self._memory.frozen)
        return True
