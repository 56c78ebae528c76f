r"""
An XML file as a tree of elements, with their lines

Only the file itself is read. No entity is expanded, and nothing that it refers to is opened.

ROS's reader lets some faults of XML pass, so published robots have them: ``--`` in a comment, a
bare ``&``, attributes with no space between them. Where the strict parser stops, the tags are
therefore scanned as ROS scans them, and a note says so.
"""

from __future__ import annotations

import codecs
import html
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from ..errors import InputError
from ..limits import MAX_URDF_BYTES

# The mark of UTF-32 comes first, since it starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")

_NAME = r"""[^\s<>/="'!?]+"""
_ATTRIBUTE = re.compile(rf"""\s*({_NAME})\s*=\s*("[^"]*"|'[^']*')""")
_TAG = re.compile(
    rf"<\s*(?P<end>/?)(?P<tag>{_NAME})(?=[\s/>])(?P<attributes>(?:{_ATTRIBUTE.pattern})*)"
    r"\s*(?P<empty>/?)>"
)
# Text, a comment, character data, an instruction, or a declaration such as the document type.
_IGNORED = re.compile(
    r"[^<]+|<!--.*?-->|<!\[CDATA\[.*?]]>|<\?.*?\?>|<!(?!--)[^>\[]*(?:\[.*?]\s*)?>", re.DOTALL
)
_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)[^\s&#;<>]{1,99};")
_CHARACTER = re.compile(r"&(?:amp|lt|gt|quot|apos|#\d{1,7}|#x[\da-fA-F]{1,6});")
_UNREADABLE = "\ufffd"


@dataclass
class Element:
    """An element, without its text."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list[Element] = field(default_factory=list, repr=False)

    def all(self, tag: str) -> list[Element]:
        """The children with a tag."""
        return [child for child in self.children if child.tag == tag]

    def attribute(self, name: str) -> str:
        """An attribute, which must be there."""
        if not self.attributes.get(name, "").strip():
            raise self.error(f"<{self.tag}> has no {name}: give it one")
        return self.attributes[name].strip()

    def error(self, message: str) -> InputError:
        """An error that names the element's line."""
        return InputError(f"on line {self.line}, {message}")


def read_xml(path: Any) -> tuple[Element, list[str]]:
    """The outermost element of a file, and notes on the faults that were passed over."""
    text, fault = _decode(_content(path))
    # Some programs pad a file, or end it with Ctrl-Z.
    root, notes = parse_xml(text.rstrip("\0\x1a"))
    if fault is None:
        return root, notes
    names = [element.attributes.get("name", "") for element in root.all("link") + root.all("joint")]
    if any(_UNREADABLE in name for name in names):
        raise InputError(
            f"{fault}: save it as UTF-8, or declare its encoding, as in "
            '<?xml version="1.0" encoding="windows-1252"?>'
        )
    return root, [f"{fault}, and bytes that cannot be read are passed over", *notes]


def parse_xml(text: str) -> tuple[Element, list[str]]:
    r"""
    The outermost element of a text, and a note if the text is not well-formed.

    EXAMPLES::

        sage: from sage_tfl.mechanics.xml_file import parse_xml
        sage: root, notes = parse_xml('<robot name="R&D"><!-- a -- b --></robot>')
        sage: root.attributes, len(notes)
        ({'name': 'R&D'}, 1)
    """
    if not text.strip():
        raise InputError("the file is empty: give a URDF file")
    try:
        return _parsed(text), []
    except _IllFormedError as fault:
        return _scanned(text), [f"{fault}, and is read as ROS reads it"]


class _IllFormedError(InputError):
    """The strict parser stopped."""


def _parsed(text: str) -> Element:
    """The outermost element of well-formed XML that has no document type."""
    # XML allows nothing before its declaration, but editors and templates leave blank lines.
    stripped = text.lstrip("\ufeff \t\r\n")
    skipped = text[: len(text) - len(stripped)].count("\n")

    parser = expat.ParserCreate()
    open_elements = [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, parser.CurrentLineNumber + skipped)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def document_type(name: str, system: str | None, public: str | None, inline: int) -> None:
        # The strict parser stops here, before it reads any definition.
        if system or inline:
            line = parser.CurrentLineNumber + skipped
            raise _IllFormedError(f"on line {line}, the file has a <!DOCTYPE> that is passed over")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: open_elements.pop()
    parser.StartDoctypeDeclHandler = document_type
    try:
        parser.Parse(stripped, True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code).replace("not well-formed (", "").rstrip(")")
        raise _IllFormedError(_ill_formed(error.lineno + skipped, reason)) from None
    return open_elements[0].children[0]


def _tags(text: str) -> Iterator[tuple[re.Match[str], int]]:
    """Each start tag and end tag, with its line."""
    position, line, entity = 0, 1, _ENTITY.search(text)
    while position < len(text):
        found = _IGNORED.match(text, position) or _TAG.match(text, position)
        if found is None:
            raise _fault(line, "a tag or a comment cannot be read")
        if entity and found[0].startswith("<!DOCTYPE"):
            raise InputError(
                f"on line {line}, <!DOCTYPE> may define entities such as {entity[0]}, which are "
                "never expanded: write their values out, and remove it"
            )
        if found.re is _TAG:
            yield found, line
        position, line = found.end(), line + found[0].count("\n")


def _scanned(text: str) -> Element:
    """The first outermost ``<robot>`` of a text whose tags, at least, are whole and nested."""
    open_elements = [Element("", {}, 0)]
    for tag, line in _tags(text):
        if not tag["end"]:
            pairs = _ATTRIBUTE.findall(tag["attributes"])
            element = Element(tag["tag"], {key: _value(quoted) for key, quoted in pairs}, line)
            if len(element.attributes) < len(pairs):
                raise _fault(line, f"<{element.tag}> has an attribute twice")
            open_elements[-1].children.append(element)
            open_elements += [] if tag["empty"] else [element]
        elif len(open_elements) == 1:
            # ROS's reader stops at an end tag that closes nothing.
            break
        elif tag["tag"] != open_elements.pop().tag:
            raise _fault(line, f"</{tag['tag']}> does not close the last element that was opened")

    document, *unclosed = open_elements
    if unclosed:
        raise _fault(unclosed[-1].line, f"<{unclosed[-1].tag}> is never closed")
    if not document.children:
        raise _fault(1, "there is no element")
    return (document.all("robot") or document.children)[0]


def _value(quoted: str) -> str:
    """An attribute's value. XML's own five escapes are read, and any entity stays as it is."""
    return _CHARACTER.sub(lambda escape: html.unescape(escape[0]), quoted[1:-1])


def _ill_formed(line: int, reason: str) -> str:
    return f"on line {line}, the file is not well-formed XML ({reason})"


def _fault(line: int, reason: str) -> InputError:
    return InputError(f"{_ill_formed(line, reason)}: correct it there")


def _content(path: Any) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = file.read(MAX_URDF_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"the file cannot be opened ({reason}): check its path") from None
    if len(content) > MAX_URDF_BYTES:
        raise InputError(
            f"the file is past the limit of {MAX_URDF_BYTES // 10**6} MB: remove its <visual> and "
            "<collision> elements, which are not used"
        )
    return content


def _decode(content: bytes) -> tuple[str, str | None]:
    """The text, and a remark if some bytes are no characters."""
    declared = _DECLARED.match(content)
    encoding = declared[1].decode() if declared else "utf-8"
    if encoding.lower().startswith(("utf-16", "utf-32")):
        # The declaration was legible as single bytes, so the file has been saved again since.
        encoding = "utf-8"
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), encoding)
    try:
        return content.decode(encoding), None
    except LookupError:
        return content.decode("utf-8", "replace"), f"the encoding {encoding} is not known"
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].count(b"\n") + 1
        return content.decode(
            encoding, "replace"
        ), f"on line {line}, the file is not {encoding} text"
