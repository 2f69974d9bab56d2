"""What must hold of every kind of measurement. A new kind is tested here by being in `KINDS`."""

from dataclasses import astuple

import numpy as np
import pytest
from dense import blank

from vcsmc_ros.models import sensor
from vcsmc_ros.models.measurements.base import Linearisation, Location, Measurement
from vcsmc_ros.models.sensor import KINDS, SensorModel, kinds_in
from vcsmc_ros.models.sightings import BEARING, DIRECTION, ID, RANGE, WIDTH
from vcsmc_ros.models.viewpoint import SENSED, Viewpoint, calibrate_sensor, place_sensor
from vcsmc_ros.numerics.geometry import wrap
from vcsmc_ros.numerics.records import record_of

TERMS = SensorModel(range_scale=1.1, range_depth=0.3, range_offset=0.2, bearing_scale=1.05)
MODEL = np.array([astuple(TERMS)], record_of(SensorModel)).view(np.recarray)[0]
HEIGHT = 2.0

every_kind = pytest.mark.parametrize("kind", range(len(KINDS)))


def sighting(kind, rng):
    row = np.full(WIDTH, np.nan)
    row[list(KINDS[kind].needs)] = rng.uniform(0.2, 1.0, len(KINDS[kind].needs))
    row[ID], row[RANGE] = 7, 10 * row[RANGE] + 1
    return row


def unread():
    m = blank(Measurement)
    m.level[:] = 1.0
    return m


def measured(kind, row):
    m = unread()
    assert sensor.read(kind, MODEL, row, m)
    return m


def viewpoint(state, twist, mount):
    view = blank(Viewpoint)
    place_sensor(state, twist, mount, view)
    calibrate_sensor(MODEL, state[4:], view)
    return view


def linearised(m, view, x, y):
    linear = blank(Linearisation)
    sensor.linearise(m.kind, view, m, x, y, HEIGHT, linear)
    return linear


@every_kind
@pytest.mark.parametrize("seed", range(4))
def test_the_jacobian_is_the_numerical_one(kind, seed):
    rng = np.random.default_rng(seed)
    m, twist, mount = measured(kind, sighting(kind, rng)), rng.normal(size=3), rng.normal(size=4)

    def at(values):
        return linearised(m, viewpoint(values, twist, mount), *values[SENSED:])

    point, rows = (
        rng.normal(size=SENSED + 2) * [1, 1, 1, 0, 0.05, 0.1, 0.1, 0.1, 4, 4],
        m.measured > 0,
    )
    slopes = [
        wrap(at(point - s).error - at(point + s).error) / 2e-6 for s in 1e-6 * np.eye(len(point))
    ]
    np.testing.assert_allclose(at(point).jacobian[rows, :-1], np.transpose(slopes)[rows], atol=1e-6)


@every_kind
@pytest.mark.parametrize("share", [0.0, 0.3, 0.9])
def test_a_feature_where_the_inverse_model_puts_it_has_no_error(kind, share):
    rng, place = np.random.default_rng(kind), blank(Location)
    m = measured(kind, sighting(kind, rng))
    view = viewpoint(0.1 * rng.normal(size=SENSED), rng.normal(size=3), rng.normal(size=4))
    sensor.locate(kind, view, m, HEIGHT, share, place)
    errors = linearised(m, view, place.x, place.y).error[m.measured > 0]
    np.testing.assert_allclose(errors, 0.0, atol=1e-9)


@every_kind
def test_the_modes_are_a_distribution_led_by_the_ordinary_one(kind):
    m = measured(kind, sighting(kind, np.random.default_rng(0)))
    modes = m.modes[: m.mode_count]
    assert modes["weight"].sum() == pytest.approx(1.0)
    assert (modes["shift"][0], modes["inflation"][0], modes["weight"].argmax()) == (0.0, 1.0, 0)


@every_kind
def test_the_filter_and_the_fit_find_the_same_kinds_in_a_sighting(kind):
    row = sighting(kind, np.random.default_rng(0))
    read = [k for index, k in enumerate(KINDS) if sensor.read(index, MODEL, row, unread())]
    assert KINDS[kind] in read
    assert kinds_in(row[None]) == read


def test_a_range_alone_is_a_slant_range():
    row = np.array([7, 1.1 * 5.0 + 0.2, *[np.nan] * (WIDTH - 2)])
    view = viewpoint(np.zeros(SENSED), np.zeros(3), np.array([0, 0, 0, HEIGHT - 3.0]))
    assert linearised(measured(1, row), view, 0.0, 4.0).error[0] == pytest.approx(0.0)


def test_a_flipped_tag_is_at_the_second_mode():
    bearing, facing, row = 0.4, 2.9, np.full(WIDTH, np.nan)
    towards_sensor = np.exp(1j * (bearing + np.pi))
    mirrored = towards_sensor * np.conj(np.exp(1j * facing) / towards_sensor)
    row[[ID, BEARING, DIRECTION]] = 7, bearing, np.angle(mirrored)
    m, view = measured(3, row), viewpoint(np.zeros(SENSED), np.zeros(3), np.zeros(4))
    assert linearised(m, view, facing, 0.0).error[0] == pytest.approx(m.modes["shift"][2])
