"""Runs each launch_testing file here under `launch_test`, which takes them one by one too."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest


@pytest.mark.skipif(
    not find_spec("launch_testing"),
    reason="launch_testing is not installed; test/nodes runs the same scenarios without it",
)
@pytest.mark.parametrize(
    "file", sorted(Path(__file__).parent.glob("*_launch_test.py")), ids=lambda file: file.stem
)
def test_under_launch_testing(file, tmp_path):
    command = "import sys; from launch_testing.launch_test import main; sys.exit(main())"
    assert subprocess.run([sys.executable, "-c", command, file], cwd=tmp_path).returncode == 0
