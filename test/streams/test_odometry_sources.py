import math

import numpy as np

from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import Odometry, Transform
from vcsmc_ros.streams.odometry_sources import TransformOdometry, TwistIntegrator


def integrated(messages):
    counters = Counters()
    integrator = TwistIntegrator(StreamSettings(), counters)
    return [integrator.integrated(message) for message in messages][-1], counters.notices


def test_a_steady_twist_without_a_pose_gives_a_circle():
    last, notices = integrated(
        Odometry(k / 50, 0, 0, math.nan, twist=(1, 0, 0.5)) for k in range(151)
    )
    np.testing.assert_allclose(
        last[1:4], [2 * math.sin(1.5), 2 - 2 * math.cos(1.5), 1.5], atol=1e-4
    )
    assert notices == {"twist_only": 1}


def test_the_bias_of_a_standing_robots_gyro_is_not_integrated():
    assert integrated(Odometry(k / 50, 1, 2, 0, twist=(0, 0, 0.01)) for k in range(3000)) == (
        None,
        {},
    )


def test_odometry_on_tf_is_that_of_the_robot_in_the_namespace():
    frames = [
        ("map", "b/odom"),
        ("a/odom", "a/base_link"),
        ("b/odom", "b/base_link"),
        ("b/base_link", "b/wheel"),
    ]
    links = [Transform(*pair, (k, 0, 0), (0, 0, 1, 1), 5.0) for k, pair in enumerate(frames)]
    found = TransformOdometry(StreamSettings(), "/b").among(links)
    assert found == [Odometry(5.0, 2, 0, math.pi / 2, "b/odom", "b/base_link")]
