import re

from probe import COMPILING

from vcsmc_ros.maps.map_file import load_map


def test_the_demo_ends_by_itself_with_errors_a_picture_and_a_map(start, tmp_path):
    demo = start("vcsmc_demo", "--duration", 30, "--rate", 10, "--no-rviz", "--out", tmp_path)
    assert demo.wait(COMPILING) == 0
    errors = re.search(r"filter ([\d.]+) m, odometry alone ([\d.]+) m", demo.output)
    assert float(errors[1]) < float(errors[2])
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert len(load_map(tmp_path / "map.yaml")) > 5


def test_a_missing_bag_is_refused_before_any_node_starts(start, tmp_path):
    demo = start("vcsmc_demo", tmp_path / "absent", "--out", tmp_path / "out")
    assert demo.wait() == 2
    assert len(demo.output.splitlines()) == 1
