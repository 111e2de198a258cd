"""XML, read without the entities that can swell a small file past any memory."""

import io
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from rsloss.errors import InputError
from rsloss.speech import tr

_BLOCK_BYTES = 1 << 14
_LONGEST_PROLOGUE = 1 << 20


class _RootReached(Exception):
    pass


def refuse_entities(stream: IO[bytes], name: str) -> None:
    """Stop at a document that declares entities. Only what precedes its root is read."""

    def declared(*_: object) -> None:
        raise InputError(
            tr(
                "{name} declares XML entities, which can expand without limit, and is not "
                "read. Export it again from the program that made it.",
                name=name,
            )
        )

    def started(*_: object) -> None:
        raise _RootReached

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = declared, started
    start = b""
    try:
        while len(start) < _LONGEST_PROLOGUE and (block := stream.read(_BLOCK_BYTES)):
            start += block
            parser.Parse(block)
    except _RootReached:
        return
    except (expat.ExpatError, ValueError, LookupError):
        # Another parser may forgive what this one does not.
        if b"<!ENTITY" in start.replace(b"\0", b""):
            declared()
        return
    if len(start) >= _LONGEST_PROLOGUE:
        raise InputError(
            tr("{name} has no XML element in its first megabyte. Export it again.", name=name)
        )


def parse_xml(text: str, name: str) -> ElementTree.Element:
    """The root of a decoded document, with no namespace on any tag or attribute."""
    # The declaration names an encoding that no longer applies.
    text = text.lstrip()
    data = (text.partition("?>")[2] if text.startswith("<?xml ") else text).encode()
    refuse_entities(io.BytesIO(data), name)
    # Without namespace processing, the undeclared prefixes of hand-edited files do no harm.
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: builder.start(
        _local(tag), {_local(key): value for key, value in attributes.items()}
    )
    parser.EndElementHandler = lambda tag: builder.end(_local(tag))
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise InputError(
            tr(
                "{name}, line {lineno}: the XML is damaged or cut short. Download or export "
                "it again.",
                name=name,
                lineno=error.lineno,
            )
        ) from None
    return builder.close()


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def texts(element: ElementTree.Element, path: str) -> Iterator[str]:
    """The whole text of each element on a path."""
    return ("".join(found.itertext()).strip() for found in element.iterfind(path))
