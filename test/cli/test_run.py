import json
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import yaml

from vcsmc_ros.cli.main import main
from vcsmc_ros.maps.map_file import load_map
from vcsmc_ros.models.model import Key
from vcsmc_ros.models.model_file import load_model, save_model
from vcsmc_ros.streams.adapters import convert_odometry
from vcsmc_ros.streams.bags.bag import open_bag


def run(bag, out, *options):
    assert main(["run", str(bag), "--out", str(out), *map(str, options)]) == 0
    return np.loadtxt(out / "trajectory.tum"), json.loads((out / "summary.json").read_text())


def true_positions(path, stamps):
    with open_bag(path) as bag:
        records = bag.records(["/ground_truth"])
        t, x, y = np.transpose([convert_odometry(bag.decode(r))[0][:3] for r in records])
    return np.column_stack([np.interp(stamps, t, x), np.interp(stamps, t, y)])


def aligned_rmse(points, reference):
    ours, theirs = ((p - p.mean(axis=0)) @ [1, 1j] for p in (points, reference))
    turn = np.vdot(ours, theirs)
    return np.sqrt(np.mean(np.abs(ours * turn / abs(turn) - theirs) ** 2))


def edited(bag, copy, statement):
    shutil.copytree(bag, copy)
    with closing(sqlite3.connect(next(copy.glob("*.db3")))) as database, database:
        database.execute(statement)
    return copy


@pytest.fixture(scope="module")
def out(simulated_bag, tmp_path_factory):
    out = tmp_path_factory.mktemp("run") / "new folder"
    run(simulated_bag, out)
    return out


def test_the_files_describe_the_drive(simulated_bag, out):
    trajectory = np.loadtxt(out / "trajectory.tum")
    summary = json.loads((out / "summary.json").read_text())
    assert trajectory.shape == (summary["steps"], 8)
    assert (np.diff(trajectory[:, 0]) > 0).all()
    np.testing.assert_allclose(np.linalg.norm(trajectory[:, 4:], axis=1), 1.0)
    assert aligned_rmse(trajectory[:, 1:3], true_positions(simulated_bag, trajectory[:, 0])) < 0.15
    assert {"sightings_used", "dropped", "log_evidence", "filter_seconds"} <= summary.keys()
    landmarks = yaml.safe_load((out / "map.yaml").read_text())["landmarks"]
    assert len(landmarks) == summary["landmarks"] > 10
    assert set(landmarks[0]) == {"id", "x", "y", "covariance", "seen"}


def test_the_summary_and_the_report_say_how_often_the_proposal_drew(simulated_bag, tmp_path):
    options = ["-p", "proposal:=guided", "-p", "num_particles:=8", "-p", "smoothing:=false"]
    _, summary = run(simulated_bag, tmp_path, *options)
    share, particles = summary["proposal_share"], summary["mean_particles"]
    assert summary["proposal"] == "guided"
    assert 0 < share <= 1
    assert share <= particles <= 8 * share
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in ("<b>guided</b>", f"{100 * share:.1f} %", f"{particles:.1f} of 8", "sample size"):
        assert text in page


def test_the_report_is_self_contained_and_escaped(out):
    page = (out / "report.html").read_text()
    assert "a &lt;b&gt;drive" in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 2


def test_ground_truth_is_not_read_and_torch_is_not_imported(simulated_bag, out, tmp_path):
    truth = "topic_id = (SELECT id FROM topics WHERE name = '/ground_truth')"
    bag = edited(simulated_bag, tmp_path / "bag", f"DELETE FROM messages WHERE {truth}")
    script = (
        "import sys; from vcsmc_ros.cli.main import main; "
        "sys.exit(main() or bool({'torch', 'rclpy'} & sys.modules.keys()))"
    )
    subprocess.run([sys.executable, "-c", script, "run", bag, "--out", tmp_path], check=True)
    assert (tmp_path / "trajectory.tum").read_text() == (out / "trajectory.tum").read_text()


def test_the_saved_map_localises_the_robot_and_is_not_lost(simulated_bag, out, tmp_path):
    shutil.copy(out / "map.yaml", tmp_path)
    section = {"ros__parameters": {"map_file": str(tmp_path / "map.yaml"), "seed": 1}}
    (tmp_path / "params.yaml").write_text(yaml.dump({"/**/vcsmc_filter": section}))
    options = ["--params-file", tmp_path / "params.yaml", "-p", "seed:=7"]
    trajectory, _ = run(simulated_bag, tmp_path, *options)
    assert np.abs(trajectory[-1] - np.loadtxt(out / "trajectory.tum")[-1]).max() < 0.2
    assert (tmp_path / "map.yaml.previous").read_text() == (out / "map.yaml").read_text()
    assert re.search(r"seed</code></td><td><code>7<", (tmp_path / "report.html").read_text())


def test_no_track_of_a_looping_bag_is_lost(simulated_bag, out, tmp_path):
    again = "SELECT id + 1000000, topic_id, timestamp + 1000000000000, data FROM messages"
    bag = edited(simulated_bag, tmp_path / "bag", f"INSERT INTO messages {again}")
    _, summary = run(bag, tmp_path)
    assert summary["tracks"] == 2
    assert (tmp_path / "track_1/map.yaml").read_text() == (out / "map.yaml").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--model", "absent.json"], "absent.json does not exist"),
        (["--model", "junk"], "junk is corrupt"),
        (["--params-file", "absent.yaml"], "absent.yaml does not exist"),
        (["--params-file", "junk"], "junk is not valid YAML"),
        (["-p", "map_file:=junk"], "map file junk"),
        (["-p", "particles:=9"], "Did you mean num_particles"),
        (["-p", "num_particles:=1000000"], "up to 2000"),
        (["-p", "odom_topic:=/wheels"], "/odom (Odometry"),
        (["-p", "max_range:=0.1"], "out_of_range"),
        (["--out", "junk"], "junk is a file"),
        (["--fast"], "--fast"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(
    simulated_bag, refusal, tmp_path, monkeypatch, options, cause
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "junk").write_text("{[")
    assert cause in refusal("run", simulated_bag, "--out", "out", *options)
    assert [path.name for path in tmp_path.iterdir()] == ["junk"]


def test_a_real_turtlebot_maps_its_six_tags_with_no_options(recorded_bags, tmp_path):
    run(recorded_bags / "tb3_real_landmarks", tmp_path)
    survey = yaml.safe_load((recorded_bags / "landmark_msgs/landmarks_real_lab.yaml").read_text())
    mapped = load_map(tmp_path / "map.yaml")
    true = np.column_stack([survey["landmarks"]["x"], survey["landmarks"]["y"]])[mapped.ids]
    assert len(mapped) == 6
    assert aligned_rmse(mapped.positions, true) < 0.15


@pytest.mark.parametrize(
    "terms",
    [
        {},  # `vcsmc fit` finds no better model for this bag
        {"bearing_noise": 0.001, "range_noise": 0.01, "range_noise_growth": 0.02},
    ],
    ids=["fitted", "as tight as its calibration"],
)
def test_no_tag_of_a_real_turtlebots_own_map_is_said_to_have_moved(recorded_bags, tmp_path, terms):
    bag, model = recorded_bags / "tb3_real_landmarks", tmp_path / "model.json"
    save_model(load_model().with_terms({Key(name): v for name, v in terms.items()}), model)
    run(bag, tmp_path)
    in_map = ("-p", f"map_file:={tmp_path}/map.yaml", "-p", "extend_map:=true")
    _, summary = run(bag, tmp_path, "--model", model, *in_map)
    assert "landmark_moved" not in [finding["code"] for finding in summary["findings"]]


def test_a_gazebo_bag_runs_on_its_wheels_and_not_on_its_truth(recorded_bags, tmp_path):
    bag = recorded_bags / "tb3_SIM_landmarks_gt"
    trajectory, summary = run(bag, tmp_path)
    assert summary["odom_topic"] == "/odom"
    assert aligned_rmse(trajectory[:, 1:3], true_positions(bag, trajectory[:, 0])) < 0.15


@pytest.mark.parametrize(
    ("name", "missing", "held"),
    [
        ("tb3_empty", "No messages", ""),
        ("tiers_uwb/test1", "No odometry in", "/uwb/tof/n_1/n_2/distance (Range, 251 messages)"),
        ("ros1/robot_localization_test2.bag", "No sightings", "/odom (Odometry, 3060 messages)"),
        ("ros1/fiducials_aruco_transforms.bag", "No odometry in", "TransformArray, 1 message)"),
        ("formats/sqlite3_empty_bag", "No messages", "/rosout (Log, 0 messages)"),
        *(
            (f"formats/{name}", "No odometry and no sightings", held)
            for name, held in {
                "db3_zstd": "/rosout (Log, 6 messages)",
                "mcap_zstd": "/rosout (Log, 6 messages)",
                "mcap_talker": "/topic (String, 10 messages)",
                "sqlite3_talker": "/topic (String, 10 messages)",
                "mcap_multiple_files": "/chatter (String, 3177 messages)",
                "sqlite3_multiple_files": "/chatter (String, 3177 messages)",
                "mcap_wbag": "/AAA (String, 804 messages)",
                "mcap_bag_with_topics_and_service_events": "BasicTypes_Event, 4 messages",
            }.items()
        ),
    ],
)
def test_other_recorded_bags_are_refused_with_what_they_hold(
    recorded_bags, refusal, tmp_path, name, missing, held
):
    line = refusal("run", recorded_bags / name, "--out", tmp_path)
    assert missing in line
    assert held in line


@pytest.mark.parametrize(
    ("kind", "options", "written"),
    [
        ("tags", [], {"yaw", "yaw_stddev"}),
        ("tags", ["-p", "use_orientation:=false"], set()),
        ("classes", [], {"class"}),
        ("anchors", ["-p", "beacon_height:=0.2"], {"z"}),
    ],
)
def test_what_a_sensor_says_of_a_landmark_reaches_the_map(tmp_path, kind, options, written):
    bag, out = str(tmp_path / "bag"), tmp_path / "out"
    assert main(["simulate", "--out", bag, "--scenario", kind, "--duration", "60"]) == 0
    assert main(["run", bag, "--out", str(out), *options]) == 0
    landmarks = yaml.safe_load((out / "map.yaml").read_text())["landmarks"]
    assert set().union(*landmarks) - {"id", "x", "y", "covariance", "seen"} == written


def test_the_table_has_the_same_rows_with_their_covariances(out):
    assert (
        (out / "trajectory.csv").read_text().startswith("t,x,y,yaw,cov_xx,cov_xy,cov_yy,cov_yaw\n")
    )
    rows, tum = (
        np.loadtxt(out / "trajectory.csv", delimiter=",", skiprows=1),
        np.loadtxt(out / "trajectory.tum"),
    )
    np.testing.assert_array_equal(rows[:, :3], tum[:, :3])
    np.testing.assert_allclose(np.sin(rows[:, 3] / 2), tum[:, 6], atol=1e-8)
    assert np.all(rows[-50:, 4] * rows[-50:, 6] > rows[-50:, 5] ** 2)


def test_the_smoothed_path_has_the_same_stamps_and_follows_the_truth(simulated_bag, out):
    """This drive closes no loop, so smoothing gains little. See the smoother's own tests."""
    online, smoothed = (np.loadtxt(out / name) for name in ("trajectory.tum", "smoothed.tum"))
    np.testing.assert_array_equal(smoothed[:, 0], online[:, 0])
    truth = true_positions(simulated_bag, online[:, 0])
    assert aligned_rmse(smoothed[:, 1:3], truth) < 0.05
    assert np.abs(smoothed - online).max() > 0.005
    assert json.loads((out / "summary.json").read_text())["smoothed"]


def test_without_smoothing_the_filter_is_the_same_and_no_old_path_stays(
    simulated_bag, out, tmp_path
):
    shutil.copy(out / "smoothed.tum", tmp_path)
    trajectory, summary = run(simulated_bag, tmp_path, "-p", "smoothing:=false")
    np.testing.assert_array_equal(trajectory, np.loadtxt(out / "trajectory.tum"))
    assert not summary["smoothed"] and not (tmp_path / "smoothed.tum").exists()
    assert (tmp_path / "map.yaml").read_text() != (out / "map.yaml").read_text()


def test_if_smoothing_fails_the_filters_result_stands(simulated_bag, tmp_path):
    (tmp_path / "survey.csv").write_text("id,x,y\n900,0,0\n901,1,0\n")
    trajectory, summary = run(simulated_bag, tmp_path, "-p", f"map_file:={tmp_path}/survey.csv")
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "smoothed.tum"), trajectory)
    assert not summary["smoothed"]
    assert "smoother failed" in summary["explanations"]["smoothing_failed"]


def test_a_bag_of_laser_scans_is_mapped_with_no_option(tmp_path):
    bag = str(tmp_path / "bag")
    assert main(["simulate", "--scenario", "lidar", "--duration", "10", "--out", bag]) == 0
    _, summary = run(bag, tmp_path / "out")
    assert (summary["verdict"], summary["sightings_topics"]) == ("good", ["/scan"])
    assert summary["landmarks"] >= 8


def test_a_real_scanner_among_low_walls_gets_a_grid_and_a_good_verdict(recorded_bags, tmp_path):
    """Its last scans fit nothing, as if the robot were picked up. So a few of them draw no pose."""
    shares = []
    for seed in range(4):
        out = tmp_path / str(seed)
        _, summary = run(recorded_bags / "tb3_real_odom_scan_tf", out, "-p", f"seed:={seed}")
        assert summary["verdict"] == "good" and summary["steps"] > 360
        assert (out / "grid.pgm").exists()
        shares.append(summary["proposal_share"])
    assert np.mean(shares) > 0.99
