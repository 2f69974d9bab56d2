"""The report's time slider, in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from vcsmc_ros.cli.main import main
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.reports.replay import Recorder
from vcsmc_ros.simulation import large_map, simulate
from vcsmc_ros.streams.log_events import log_events
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import filter_events

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
USER = """
<script>
  const get = (id) => document.getElementById(id), seen = {};
  const [time, picture] = [get("time"), () => get("replay").toDataURL().length];
  const look = (name) => { seen[name] = [get("status").textContent, picture(), +time.value]; };
  const slide = (value) => { time.value = value; time.dispatchEvent(new Event("input")); };
  look("opened");
  slide(0); look("start");
  slide(100); look("middle");
  get("follow").click(); look("following");
  document.querySelector(".finding").click(); look("finding");
  slide(0); get("play").click();
  setTimeout(() => { look("played"); document.title = JSON.stringify(seen); }, 2000);
</script>
"""


@pytest.mark.skipif(not BROWSER, reason="neither Chromium nor Chrome is installed")
def test_the_slider_replays_the_run_and_a_finding_leads_to_its_time(tmp_path):
    bag, out = str(tmp_path / "bag"), tmp_path / "out"
    assert main(["simulate", "--scenario", "stuck_wheels", "--out", bag]) == 0
    assert main(["run", bag, "--out", str(out)]) == 0
    page = (out / "report.html").read_text()
    assert not re.search(r"""(src|href)=["'](?!data:)""", page), "the page must work offline"
    (tmp_path / "used.html").write_text(page.replace("</body>", USER + "</body>"))
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync virtual-time-budget=5000 dump-dom"
    flags += " no-sandbox" * (os.geteuid() == 0)
    command = [BROWSER, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}/u"]
    address = (tmp_path / "used.html").as_uri()
    shown = subprocess.run([*command, address], capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search("<title>(.*)</title>", shown)[1]))
    seconds = {name: float(status.split()[0]) for name, (status, *_) in seen.items()}
    assert seconds["start"] < 1.0 < seconds["middle"] < 115.0 < seconds["opened"]
    mapped = {name: int(status.split()[-1][:-1]) for name, (status, *_) in seen.items()}
    assert mapped["start"] < mapped["middle"] <= mapped["opened"] == 12
    assert len({seen[name][1] for name in ("opened", "start", "middle", "following")}) == 4
    (finding,) = json.loads((out / "summary.json").read_text())["findings"]
    assert abs(seconds["finding"] - float(re.search(r"From ([\d.]+)", finding["message"])[1])) < 2.0
    assert seen["played"][2] > 10


def test_an_hour_in_a_large_map_fits_in_a_few_megabytes():
    log = simulate(large_map(2000), duration=3600.0).log
    pipeline = Pipeline(Settings(filter=FilterSettings(num_particles=1)), load_model())
    recorder = Recorder(pipeline, len(log.stamps))
    (track,) = filter_events(pipeline, log_events(log))
    data = recorder.data(track, [])
    assert len(data["frames"]) > 300 and len(data["frames"][-1]["landmarks"][2]) > 1900
    assert len(json.dumps(data, separators=(",", ":"))) < 4e6
