"""Reads what the portal needs to know of an XForm."""

import re
from dataclasses import dataclass, field
from xml.parsers.expat import errors as expat_errors

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from portal.support.errors import Invalid, TooLarge

MAX_BYTES = 10 * 1024 * 1024
MAX_DEPTH = 200
MAX_TAGS = 1_000_000
MAX_ATTRIBUTES = 10_000
# The parser keeps every name that it has met.
MAX_NAMES = 50_000
# The parser copies it into the name of every element.
MAX_NAMESPACE_LENGTH = 500
_MANY_ATTRIBUTES = re.compile(rb"<(?:[^<=]*+=){%d}" % (MAX_ATTRIBUTES + 1))
_PRIMARY_INSTANCE = ["html", "head", "model", "instance"]
_TITLE = ["html", "head", "title"]


@dataclass(frozen=True)
class XForm:
    form_id: str
    title: str
    version: str


@dataclass
class _Reader:
    """A target for the parser that keeps no tree, so a large form needs little memory."""

    path: list[str] = field(default_factory=list)
    title: list[str] = field(default_factory=list)
    instances: int = 0
    root: dict[str, str] | None = None
    # The default namespace that the next element declares itself. An inherited one is no id.
    own_namespace: str = ""
    names: set[str] = field(default_factory=set)

    def start_ns(self, prefix: str, uri: str) -> None:
        if len(uri) > MAX_NAMESPACE_LENGTH:
            raise Invalid(f"A namespace has over {MAX_NAMESPACE_LENGTH:,} characters.", "file")
        self.names.update((prefix, uri))
        if not prefix:
            self.own_namespace = uri

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.names.update((tag, *attributes))
        if len(self.names) > MAX_NAMES:
            raise TooLarge(f"The XML has over {MAX_NAMES:,} different names.", "file")
        if self.path == _PRIMARY_INSTANCE and self.instances == 1 and self.root is None:
            self.root = {**attributes, "xmlns": self.own_namespace}
        self.own_namespace = ""
        self.path.append(tag.rpartition("}")[2])
        self.instances += self.path == _PRIMARY_INSTANCE
        if len(self.path) > MAX_DEPTH:
            raise Invalid(f"The XML is nested more than {MAX_DEPTH} deep.", "file")

    def end(self, tag: str) -> None:
        self.path.pop()

    def data(self, text: str) -> None:
        if self.path == _TITLE:
            self.title.append(text)


def read_xform(xml: bytes) -> XForm:
    if len(xml) > MAX_BYTES:
        raise TooLarge(f"An XForm can have {MAX_BYTES >> 20} MB at most.", "file")
    if xml.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Invalid("This is a spreadsheet. Convert the XLSForm to XML, and upload that.", "file")
    if xml.count(b"<") > MAX_TAGS:
        raise TooLarge(f"An XForm can have {MAX_TAGS:,} tags at most.", "file")
    # Beforehand, as the parser makes all of an element's attributes at once.
    if _MANY_ATTRIBUTES.search(xml):
        raise TooLarge(f"An element can have {MAX_ATTRIBUTES:,} attributes at most.", "file")
    reader = _parse(xml)
    if reader.root is None:
        raise Invalid("This is not an XForm: it has no html/head/model/instance with data.", "file")
    form_id = reader.root.get("id", "").strip() or reader.root["xmlns"].strip()
    if not form_id:
        raise Invalid("The root of the form's instance needs an id attribute.", "file")
    title = " ".join("".join(reader.title).split())
    return XForm(form_id, title or form_id, reader.root.get("version", ""))


def _refuse_defaults(*_declaration: object) -> None:
    raise Invalid("The XML declares attributes in a DTD, which the portal does not read.", "file")


def _parse(xml: bytes) -> _Reader:
    reader = _Reader()
    parser = DefusedXMLParser(target=reader)
    parser.parser.AttlistDeclHandler = _refuse_defaults
    try:
        parser.feed(xml)
        parser.close()
    except ParseError as error:
        line, column = error.position
        cause = expat_errors.messages.get(error.code, "an unknown entity")
        raise Invalid(
            f"The XML is not well-formed at line {line}, column {column + 1}: {cause}.", "file"
        ) from None
    except DefusedXmlException:
        raise Invalid(
            "The XML declares entities, which the portal does not expand.", "file"
        ) from None
    except (LookupError, ValueError):
        raise Invalid("The XML's encoding cannot be read. Save it as UTF-8.", "file") from None
    return reader
