"""`type = "ecb"`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pydantic import Field, field_validator

from ...schemas.settings.base import Calendar, Currency
from ...schemas.settings.secrets import BaseUrl
from ...schemas.settings.sources import FileForm, Source

if TYPE_CHECKING:
    from ...schemas.data import Pull

_PATH = "/stats/eurofxref/eurofxref-hist.zip"
_ORIGIN = "The ECB's table of rates"


class EcbSource(Source):
    """The European Central Bank's exchange rates, which come each afternoon. `ECB_USD` is dollars
    per euro."""

    type: Literal["ecb"]
    currencies: list[Currency] = Field(min_length=1)
    """The currencies to read, such as `["USD", "JPY"]`."""
    prefix: str = "ECB_"
    """Put before each currency's code, to name its series."""
    calendar: Calendar | None = "XPAR"
    """The days with a rate. Paris closes when the ECB does."""
    base_url: BaseUrl = "https://www.ecb.europa.eu"
    """The service's address."""

    @field_validator("currencies")
    @classmethod
    def _not_the_euro(cls, currencies: list[str]) -> list[str]:
        if "EUR" in currencies:
            raise ValueError("every rate is against the euro, so EUR has none. Remove it")
        return currencies

    @property
    def is_fixing(self) -> bool:
        return True

    def read(self, name: str) -> Pull:
        from .download import download_zip
        from .parts import join_parts, read_part

        payload = download_zip([self.base_url + _PATH], _ORIGIN)
        form = FileForm(columns=self.currencies, decimal=".")
        return join_parts(name, self, [read_part(payload, _ORIGIN, name, self, form)])
