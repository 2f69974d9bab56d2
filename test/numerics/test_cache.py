import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from vcsmc_ros.cli.main import main
from vcsmc_ros.numerics import cache
from vcsmc_ros.numerics.cache import cache_folder

ROOT = Path(__file__).resolve().parents[2]


def test_the_cache_is_in_the_users_folder_and_not_the_installation(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder.__wrapped__() == tmp_path / "vcsmc_ros"


def test_without_a_writable_home_the_cache_is_private_and_found_again(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = cache_folder.__wrapped__()
    assert folder == cache_folder.__wrapped__()
    assert folder.parent == tmp_path
    assert folder.stat().st_mode & 0o077 == 0


PROBE = """
import sys
from pathlib import Path
from vcsmc_ros.numerics import cache
from vcsmc_ros.slam import warm_up
cache.INSTALLED = Path(sys.argv[1])
print(warm_up.is_compiled())
if warm_up.is_compiled():
    warm_up.compile_filter()
    print(sum(len(entry._dispatcher.stats.cache_misses) for entry in warm_up.ENTRY_POINTS))
"""


def test_an_exported_cache_serves_another_user_after_being_copied(tmp_path):
    assert main(["compile", "--out", str(tmp_path / "built")]) == 0
    shutil.copytree(tmp_path / "built", tmp_path / "image", copy_function=shutil.copyfile)

    def probe(installed):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "other user")}
        command = [sys.executable, "-c", PROBE, tmp_path / installed]
        return subprocess.check_output(command, env=environment, cwd=ROOT, text=True).split()

    assert probe("nothing") == ["False"]
    assert probe("image") == ["True", "0"]


def test_an_entry_points_cache_is_named_after_all_that_it_calls():
    sources = {}
    cache._collect("slam.step", sources)
    assert {
        "models.measurements.relative_pose",
        "numerics.intrinsics",
        "slam.proposal.copula",
    } <= set(sources)
    assert "slam.filter" not in sources


def test_only_numbas_public_modules_are_used_and_its_version_is_bounded():
    source = "".join(path.read_text() for path in (ROOT / "vcsmc_ros").rglob("*.py"))
    assert set(re.findall(r"(?:from|import) numba\.(\w+)", source)) == {"extending"}
    assert re.search(r"^numba>=.*,<", (ROOT / "requirements/runtime.in").read_text(), re.MULTILINE)
