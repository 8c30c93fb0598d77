import subprocess
import sys


def test_loading_settings_imports_none_of_the_sources_libraries():
    heavy = {"requests", "pandas", "pandas_datareader", "sqlalchemy", "pandera"}
    program = "import sys, trimtab.settings.load; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert heavy & set(loaded) == set()
