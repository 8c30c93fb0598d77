import os
import shutil
import subprocess
import sys
from pathlib import Path

from trimtab.models.forecast.kernels import compiled

SOURCES = {
    "__init__.py": "",
    "rates.py": "RATE = 2.0\n",
    "parts/scale.py": """
from .. import rates
from ..compiled import helper

@helper
def scaled(x):
    return rates.RATE * x
""",
    "total.py": """
from .compiled import kernel
from .parts.scale import scaled

@kernel
def total(x):
    return scaled(x) + 1
""",
}


def python(script, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-B", "-W", "error", "-c", script],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_kept_kernel_is_replaced_when_any_file_that_it_uses_changes(tmp_path):
    package, cache = tmp_path / "package", tmp_path / "cache"
    (package / "parts").mkdir(parents=True)
    shutil.copy(Path(compiled.__file__), package)
    for name, text in SOURCES.items():
        (package / name).write_text(text)

    def result_and_cache_hits():
        script = "from package.total import total; print(total(10.0), len(total.stats.cache_hits))"
        return python(script, tmp_path, NUMBA_CACHE_DIR=str(cache))

    assert result_and_cache_hits() == ["21.0", "0"]
    (package / "unrelated.py").write_text("RATE = 5.0\n")
    assert result_and_cache_hits() == ["21.0", "1"]

    (folder,) = cache.iterdir()
    (folder / "removed_module.total-7.py311.nbi").touch()
    before = set(folder.iterdir())
    (package / "rates.py").write_text("RATE = 3.0\n")
    assert result_and_cache_hits() == ["31.0", "0"]
    after = set(folder.iterdir())
    assert len(after) == 2 and not after & before


def test_a_forecast_without_garch_never_imports_numba(tmp_path):
    script = """
import sys
import numpy as np, pandas as pd
from trimtab.models.forecast.diagnostics import diagnose
from trimtab.models.forecast.fit import fit_models
from trimtab.schemas.settings.forecast import ForecastSettings

values = np.random.default_rng(0).normal(size=(100, 2))
returns = pd.DataFrame(values, pd.bdate_range("2020", periods=100), ["A", "B"])
model = fit_models(returns, ForecastSettings(covariance="ledoit_wolf"))
model.simulate(np.ones((3, 4, 2)))
diagnose(returns, model)
print("numba" in sys.modules)
"""
    assert python(script, tmp_path) == ["False"]
