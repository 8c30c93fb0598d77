"""Keys that the environment holds, and the hosts that they may go to."""

from __future__ import annotations

import ipaddress
import os
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator

from ..errors import SettingsError


def _host_only(url: str) -> str:
    parts = urlsplit(url)
    is_host = parts.hostname and parts.port != 0 and "@" not in parts.netloc
    if not is_host or url.rstrip("/") != f"{parts.scheme}://{parts.netloc}":
        raise ValueError('give a scheme and a host alone, such as "https://example.com"')
    if parts.scheme != "https" and not (parts.scheme == "http" and is_loopback(url)):
        raise ValueError("keys go to another machine only by https")
    return url.rstrip("/")


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _variable_name(name: Any) -> Any:
    # The message leaves the value out, since a wrong one is most likely the secret itself.
    if not (isinstance(name, str) and name.isascii() and name.isidentifier()):
        raise ValueError("give the name of an environment variable, and put the secret in that")
    return name


BaseUrl = Annotated[str, AfterValidator(_host_only)]
SecretName = Annotated[str, BeforeValidator(_variable_name)]


def secret(variable: str, key: str, table: str = "broker", is_header: bool = True) -> str:
    """The value of `variable`, which the setting `key` of `table` names."""
    value = os.environ.get(variable, "").strip()
    if not (value and value.isprintable() and (value.isascii() or not is_header)):
        # A name with no underscore may be the secret itself, written into the settings.
        named = variable if "_" in variable else "that it names"
        fault = "holds characters that no key has" if value else "is not set"
        raise SettingsError(
            f"{table}.{key}: the environment variable {named} {fault}. Set it where trimtab runs."
        )
    return value
