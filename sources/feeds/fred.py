"""`type = "fred"`."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

from ...schemas.errors import DataError
from ...schemas.settings.sources import FileForm, PublishersName, Source, Values, WebAddress
from ...schemas.text import some

if TYPE_CHECKING:
    from ...schemas.data import Pull
    from ..tables.reading import Reading

# Daily series that come once a week: the Fed's exchange rates and the EIA's spot prices. A Friday's
# rate is the newest until the Monday after next, and a holiday at each end adds a day.
_WEEKLY_RELEASES = re.compile(r"DEX[A-Z]{4}|DTWEX[A-Z]+|DCOIL[A-Z]+|DHHNGSP", re.IGNORECASE)
_WEEKLY_LAG = 12


class FredSource(Source):
    """FRED, the St. Louis Fed's database."""

    type: Literal["fred"]
    series: list[PublishersName] = Field(min_length=1)
    """FRED's names of the series."""
    values: Values = "prices"
    """As for a file."""
    trust_values: bool = False
    """As for a file."""
    base_url: WebAddress | None = None
    """A mirror of FRED, with `graph/fredgraph.csv?id=NAME`, `NAME.csv` or `fredgraph.csv?id=NAME`
    under it. An address that ends in `.csv` is asked with `?id=NAME`."""

    @model_validator(mode="after")
    def _each_series_once(self) -> Self:
        if len({name.upper() for name in self.series}) < len(self.series):
            raise ValueError("series names one series twice. Remove one")
        return self

    @property
    def comes_same_day(self) -> bool:
        return False

    def usual_lag(self, series: str) -> int:
        if _WEEKLY_RELEASES.fullmatch(series.removeprefix(self.prefix)):
            return _WEEKLY_LAG
        return super().usual_lag(series)

    def read(self, name: str) -> Pull:
        from .parts import join_parts, read_part
        from .publishers import check_agreement, download_fred

        form = FileForm(values=self.values, trust_values=self.trust_values)
        downloads = {series: download_fred(series, self.base_url) for series in self.series}
        parts, faults = [], []
        for series, downloaded in downloads.items():
            try:
                part = read_part(downloaded.payload, series, series, self, form)
                check_agreement(downloaded, part.reading, series)
                parts.append(part._replace(reading=_as_asked_for(part.reading, series)))
            except DataError as error:
                faults.append(str(error))
        if faults:
            raise DataError("\n".join(faults))
        return join_parts(name, self, parts)


def _as_asked_for(reading: Reading, name: str) -> Reading:
    """FRED answers in capitals, however a series was asked for."""
    observed = reading.observed
    if [found.upper() for found in observed.spacings] != [name.upper()]:
        raise DataError(
            f"{name} was asked for, but {some(observed.spacings)} came. Check it and base_url."
        )
    renamed = replace(
        observed,
        observations=observed.observations.assign(asset=name),
        spacings=dict(zip([name], observed.spacings.values(), strict=True)),
    )
    return replace(reading, observed=renamed)
