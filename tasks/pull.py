"""The pull stage. Retries are the download's own, since they honour `Retry-After`."""

from __future__ import annotations

from ..schemas.data import Pull
from ..schemas.settings.sources import Source
from ..sources import pull
from .journal import log, writing
from .stage import stage


def pull_source(name: str, source: Source) -> Pull:
    with writing(subject=name):
        return _pull(name, source)


@stage("pull")
def _pull(name: str, source: Source) -> Pull:
    pulled = pull.pull_sound_series(name, source)
    dates = pulled.observations["date"]
    log(
        f"{name}: pulled {len(dates):,} rows of {len(pulled.series):,} series, "
        f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}."
    )
    return pulled
