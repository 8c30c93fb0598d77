"""XML, and OFX's older SGML, as a tree whose elements know their line. No entity is declared."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from ....schemas.errors import DataError

_TAG = re.compile(r"<(/?)([\w.]+)\s*(/?)>([^<]*)")
_CDATA = re.compile(r"<!\[CDATA\[([^\]]*)\]\]>")
_DEEPEST = 200
_MAY_BE_EMPTY = ("MEMO", "NAME", "MESSAGE", "TICKER", "SECNAME", "DESC", "FIID", "CHECKNUM")


@dataclass
class Element:
    tag: str
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
    text: str = ""
    children: list[Element] = field(default_factory=list)

    def walk(self) -> Iterator[Element]:
        """Itself and all below it, in the file's order."""
        yield self
        for child in self.children:
            yield from child.walk()

    def all(self, tag: str) -> list[Element]:
        return [element for element in self.walk() if element.tag == tag]

    def value(self, *path: str) -> str:
        """The text of the first element at the end of `path`, each step at any depth."""
        found = self.all(path[0])
        return "" if not found else found[0].value(*path[1:]) if path[1:] else found[0].text


def opening(payload: bytes) -> str:
    """A file's first characters, in any encoding, as far as they are ASCII."""
    return payload[:4000].replace(b"\0", b"").decode("ascii", "ignore").lstrip()


def parse_xml(payload: bytes, origin: str) -> Element:
    parser, path = expat.ParserCreate(), [Element("", 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        _open(path, Element(tag, parser.CurrentLineNumber, attributes), origin)

    def keep_text(text: str) -> None:
        if not text.isspace():
            path[-1].text += text

    def refuse_declarations(*_: object) -> None:
        raise _declares(origin)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: path.pop()
    parser.CharacterDataHandler = keep_text
    parser.StartDoctypeDeclHandler = refuse_declarations
    try:
        parser.Parse(payload, True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise DataError(
            f"{origin} is cut short or damaged: {error}. Download it again, and do not edit it."
        ) from None
    return path[0].children[0]


def parse_ofx(payload: bytes, origin: str) -> Element:
    """OFX of either version. In the first, an element that holds text need not be closed."""
    is_wide = payload[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = payload.decode("utf-16" if is_wide else "utf-8", "replace")
    if "\ufffd" in text and not is_wide:
        text = payload.decode("cp1252", "replace")
    if re.search("<!(DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise _declares(origin)
    text = _CDATA.sub(lambda match: html.escape(match[1]), text)
    path, line, position = [Element("", 0)], 1, 0
    for match in _TAG.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        closes, tag, is_empty, content = match[1], match[2].upper(), match[3], match[4].strip()
        if not closes and (content or is_empty):
            path[-1].children.append(Element(tag, line, text=html.unescape(content)))
        elif not closes:
            _open(path, Element(tag, line), origin)
        elif any(element.tag == tag for element in path):
            while (element := path.pop()).tag != tag:  # never closed, so it was an empty value
                if element.children and element.tag not in _MAY_BE_EMPTY:
                    raise _damaged(origin, element.line, f"<{element.tag}> is never closed")
                path[-1].children += element.children
                element.children = []
        elif not path[-1].children or path[-1].children[-1].tag != tag:
            raise _damaged(origin, line, f"</{tag}> closes nothing")
    if len(path) > 1 or not path[0].children:
        raise DataError(f"{origin} is cut short at line {line}. Download it again.")
    return path[0]


def _open(path: list[Element], element: Element, origin: str) -> None:
    if len(path) > _DEEPEST:
        raise DataError(f"{origin}, line {element.line}: this is nested deeper than any statement.")
    path[-1].children.append(element)
    path.append(element)


def _damaged(origin: str, line: int, cause: str) -> DataError:
    return DataError(f"{origin}, line {line}: {cause}, so the file is damaged. Download it again.")


def _declares(origin: str) -> DataError:
    return DataError(
        f"{origin} declares a document type or entities, which no broker's statement does. "
        "Download it again from the broker."
    )
