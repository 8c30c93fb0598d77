"""The JSON that each chat service takes. A webhook's address says whose it is.

Names come from users' files, so nothing in a message may become a link or a mention.
"""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from urllib.parse import urlsplit

Payload = dict[str, Any]


class _Service(NamedTuple):
    path: str  # a pattern that the path of its addresses ends with
    payload: Callable[[str], Payload]
    most_characters: int  # of one message, with room for what `payload` adds


def payloads(url: str, text: str) -> list[Payload]:
    """What to post to `url`, in order. A service with short messages gets several."""
    path = urlsplit(url).path.rstrip("/")
    for service in _SERVICES:
        if re.search(f"{service.path}$", path, re.IGNORECASE):
            inert = text.replace("](", "]\N{ZERO WIDTH SPACE}(")
            inert = re.sub(r"<(?=\S)", "<\N{ZERO WIDTH SPACE}", inert)
            return [service.payload(part) for part in _parts(inert, service.most_characters)]
    # Slack reads <...> as a link or a mention, whatever `mrkdwn` says.
    return [{"text": html.escape(text, quote=False), "mrkdwn": False}]


def _teams(text: str) -> Payload:
    """A workflow shows only cards. `text` is for a Logic App of one's own, at a like address."""
    card = {
        "type": "AdaptiveCard",
        "version": "1.4",
        # A card starts a new line only at an empty one.
        "body": [{"type": "TextBlock", "text": re.sub(r"\n+", "\n\n", text), "wrap": True}],
        "msteams": {"width": "full"},
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment], "text": text}


def _google_chat(text: str) -> Payload:
    return {"text": text}  # It refuses any key that it does not know.


def _discord(text: str) -> Payload:
    return {"content": text, "allowed_mentions": {"parse": []}}


_SERVICES = (
    _Service(r"/workflows/[^/]+/triggers/[^/]+/paths/invoke", _teams, 3000),
    _Service(r"/v1/spaces/[^/]+/messages", _google_chat, 4000),
    _Service(r"/api(/v\d+)?/webhooks/\d+/[^/]+", _discord, 1900),
)


def _parts(text: str, most: int) -> Iterator[str]:
    """Cut between lines where it can: half an order would read as another order."""
    while len(text) > most:
        part = text[: most + 1].rpartition("\n")[0] or text[:most]
        yield part
        text = text[len(part) :].lstrip("\n")
    if text:
        yield text
