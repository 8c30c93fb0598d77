"""Every type of source. A new one needs a line here."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from .file import FileSource
from .fred import FredSource
from .french import FrenchSource

AnySource = Annotated[FrenchSource | FredSource | FileSource, Field(discriminator="type")]
