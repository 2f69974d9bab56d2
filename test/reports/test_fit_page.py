import re
from dataclasses import replace

import numpy as np
import pytest

from vcsmc_ros.fitting.result import FitResult, Outcome, TermEstimate
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.model import Model
from vcsmc_ros.reports.fit_page import fit_page


@pytest.mark.parametrize("count", [0, 50], ids=["nothing to show", "ranges only"])
def test_a_rejected_fit_gets_a_whole_page(count):
    residuals = np.random.default_rng(0).normal(size=(count, 4))
    residuals[:, [1, 3]] = np.nan
    nothing = LandmarkMap(
        ids=np.zeros(0, int), positions=np.zeros((0, 2)), covariances=np.zeros((0, 2, 2))
    )
    before = Outcome(
        held_out=np.array([1.0, 2.0]), path=np.zeros((1, 3)), landmarks=nothing, residuals=residuals
    )
    lag = TermEstimate(
        name="lag",
        owner="Sightings from <camera>",
        before=0.0,
        after=0.22,
        stddev=0.01,
        determined=0.93,
        fixed=False,
    )
    result = FitResult(
        model=Model(),
        accepted=False,
        verdict="1 < 2",
        terms=[lag],
        calibration_curve=[],
        proposal_curve=[0.0] * count,
        before=before,
        after=replace(before, held_out=np.array([1.0])),
    )
    page = fit_page(["<script>"], result).decode()
    text = " ".join(re.sub(r"<[^>]*>", " ", page).split())
    assert "&lt;script&gt; The starting model was kept. 1 &lt; 2 1.500 ± 0.500" in text
    assert "Sightings from &lt;camera&gt; lag 0.0000 0.2200 0.0100 s 93 %" in text
    assert page.count('src="data:image/png') == 3
