import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from fits import dated, fit

from trimtab.models.forecast.kernels.lanes import WIDTH

# Only `lanes` is told of other features. LLVM still compiles for this processor, at either width.
AT_THE_OTHER_WIDTH = f"""
import pickle, sys
from unittest.mock import patch
from numba.core.codegen import JITCPUCodegen

features = "{"+avx512f" if WIDTH == 4 else "+avx2"}"
with patch.object(JITCPUCodegen, "magic_tuple", return_value=("", "", features)):
    from trimtab.models.forecast.kernels.lanes import WIDTH
from trimtab.models.forecast.fit import ForecastSettings, fit_models

models = [fit_models(each, ForecastSettings()) for each in pickle.load(sys.stdin.buffer)]
pickle.dump((WIDTH, models), sys.stdout.buffer)
"""


def test_processors_with_four_lanes_and_with_eight_fit_the_same_model(tmp_path):
    rng = np.random.default_rng(0)
    common = rng.normal(size=301) * (1 + np.sin(np.arange(301) / 20))  # Correlations come and go.
    wide = dated((rng.normal(size=(301, 27)) + common[:, None]) / 100)
    windows = [wide.iloc[:, :5], wide]  # a joint likelihood, and a composite one
    done = subprocess.run(
        [sys.executable, "-c", AT_THE_OTHER_WIDTH],
        input=pickle.dumps(windows),
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode()
    width, models = pickle.loads(done.stdout)
    assert {width, WIDTH} == {4, 8}
    for window, model in zip(windows, models, strict=True):
        ours, theirs = fit(window).covariance, model.covariance
        assert ours.a > 0
        assert (theirs.a, theirs.b) == pytest.approx((ours.a, ours.b), abs=1e-9)
        assert theirs.volatility.coefficients == pytest.approx(ours.volatility.coefficients)
