"""What feeds, brokers and alerts agree on: which failures may pass, and how long to wait."""

from __future__ import annotations

import ssl
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime


def is_untrusted(error: object) -> bool:
    """Whether a certificate was refused. Other TLS failures may be worth another try."""
    if isinstance(error, ssl.SSLError):
        # The second is a file of trusted certificates that holds none.
        is_unreadable = getattr(error, "library", None) in ("X509", "PEM")
        return isinstance(error, ssl.SSLCertVerificationError) or is_unreadable
    # Each library wraps the error of the one below it.
    inner = [*error.args, getattr(error, "reason", None)] if isinstance(error, Exception) else []
    return any(map(is_untrusted, inner))


def untrusted(variable: str) -> str:
    """The cause and the cure, for a library that reads its certificates from `variable`."""
    return (
        "its certificate could not be trusted. If your network has its own certificate authority, "
        f"set {variable} to a PEM file that includes it"
    )


def retry_after(header: str) -> float:
    """The seconds that a `Retry-After` header asks for, as a number or a date. 0 if it does not."""
    try:
        if header.strip().replace(".", "", 1).isdecimal():
            return float(header)
        moment = parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return 0.0
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return max((moment - datetime.now(UTC)).total_seconds(), 0.0)
