"""JSON and XML as plain dictionaries and lists."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from windfix_core.ingest.readers.reading import Reading


def parse_json(reading: Reading, text: str) -> Any:
    """Return a JSON document, or a list of them if several follow each other, as in JSON Lines."""
    decoder = json.JSONDecoder()
    starts = re.compile(r"\S")
    documents = []
    end = 0
    try:
        while start := starts.search(text, end):
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        cause = f"it is not valid JSON ({error.msg.lower().removesuffix(' at')})"
        raise reading.error(cause, "Is it cut short?", place=f", line {error.lineno}") from None
    return documents[0] if len(documents) == 1 else documents


@contextmanager
def explaining_xml(reading: Reading) -> Iterator[None]:
    """Turn the XML parser's errors into ones that name the cause."""
    try:
        yield
    except DefusedXmlException:
        cause = "it declares a DTD or entities, which could expand without end"
        raise reading.error(cause, "Remove them.") from None
    except ParseError as error:
        raise reading.error(f"it is not valid XML ({error})", "Is it cut short?") from None


def parse_xml(reading: Reading, text: str) -> Element:
    """Return the root of an XML document."""
    with explaining_xml(reading):
        return fromstring(text.lstrip(), forbid_dtd=True)


def as_plain(root: Element) -> Any:
    """Return XML as JSON would hold it. An element that ever repeats within another is always in a list."""
    repeating = set()
    for element in root.iter():
        counts = Counter(child.tag for child in element)
        repeating |= {(element.tag, tag) for tag, count in counts.items() if count > 1}

    def content(element: Element) -> Any:
        fields: dict[str, Any] = {_local(name): value for name, value in element.attrib.items()}
        for child in element:
            if (element.tag, child.tag) in repeating:
                fields.setdefault(_local(child.tag), []).append(content(child))
            else:
                fields[_local(child.tag)] = content(child)
        text = (element.text or "").strip()
        return fields | {"value": text} if fields and text else fields or text

    return content(root)


def _local(name: str) -> str:
    """Return a name without its namespace."""
    return name.rpartition("}")[2]
