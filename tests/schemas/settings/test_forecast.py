from pathlib import Path

import pytest

from trimtab.schemas.errors import SettingsError
from trimtab.schemas.settings.forecast import ForecastSettings
from trimtab.schemas.settings.validation import validate


def settings(keys):
    return validate(ForecastSettings, keys, "test", Path())


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"mean": "sample", "lags": 2}, 'lags has no effect without mean = "var"'),
        ({"mean": "sample", "ridge": 1, "half_life": 9}, "ridge has no effect.*half_life has no"),
        ({"covariance": "sample", "volatility": "gjr"}, "volatility has no effect"),
        ({"covariance": "ewma", "distribution": "t"}, "distribution has no effect"),
        ({"covariance": "sample", "fallback": "ewma"}, "fallback has no effect"),
        ({"lags": "aic", "ridge": 1}, "Give lags a number"),
        ({"lags": 0}, "whole number from 1"),
        ({"lags": "AIC"}, '"aic" or "bic"'),
        ({"lags": True}, "cannot be true"),
    ],
)
def test_a_setting_that_would_be_ignored_or_makes_no_sense_is_refused(keys, cause):
    with pytest.raises(SettingsError, match=cause):
        settings(keys)


@pytest.mark.parametrize(
    "keys", [{"lags": "bic"}, {"lags": 2, "ridge": 0.5}, {"fallback": "ewma", "half_life": 20}]
)
def test_settings_survive_being_stored(keys):
    written = settings(keys)
    assert settings(written.model_dump(mode="json", exclude_unset=True)) == written
