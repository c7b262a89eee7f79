"""A network's edges as a table for spreadsheets, and as GraphML for drawing tools."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, iterparse, tostring

from coresets.store.folder import FORMAT_VERSION
from coresets.store.formats import Document

_FIGURES = {
    "strength": "double",
    "sign": "int",
    "std_error": "double",
    "partial_correlation": "double",
}
# What a spreadsheet would run as a formula, and what XML cannot hold.
_FORMULA = re.compile(r"\s*[=+\-@']|[\t\r\n]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def dump_edges(edges: Sequence[Document]) -> bytes:
    """A name that starts like a formula, or with an apostrophe, gets an apostrophe before it."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["source", "target", *_FIGURES, "format_version"])
    for edge in edges:
        names = ("'" * bool(_FORMULA.match(edge[end])) + edge[end] for end in ("source", "target"))
        writer.writerow([*names, *(edge[key] for key in _FIGURES), FORMAT_VERSION])
    return text.getvalue().encode()


def dump_graphml(families: Mapping[str, str], edges: Sequence[Document]) -> bytes:
    root = Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    keys = {"graph": {"format_version": "int"}, "node": {"family": "string"}, "edge": _FIGURES}
    for owner, types in keys.items():
        for key, type_ in types.items():
            SubElement(root, "key", {"id": key, "for": owner, "attr.name": key, "attr.type": type_})
    graph = SubElement(root, "graph", edgedefault="undirected")
    _describe(graph, {"format_version": FORMAT_VERSION})
    ids = {name: _NOT_XML.sub(lambda c: ascii(c[0])[1:-1], name) for name in families}
    for name, family in families.items():
        _describe(SubElement(graph, "node", id=ids[name]), {"family": family})
    for edge in edges:
        element = SubElement(graph, "edge", source=ids[edge["source"]], target=ids[edge["target"]])
        _describe(element, {key: edge[key] for key in _FIGURES})
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True)


def load_edges(graphml: bytes) -> Iterator[tuple[str, str, float]]:
    """Source, target and signed strength, strongest first."""
    for _, element in iterparse(io.BytesIO(graphml)):
        if element.tag.endswith("edge"):
            values = {data.get("key"): float(data.text or 0) for data in element}
            yield (
                element.attrib["source"],
                element.attrib["target"],
                values["sign"] * values["strength"],
            )


def _describe(element: Element, values: Mapping[str, object]) -> None:
    for key, value in values.items():
        if value is not None:
            SubElement(element, "data", key=key).text = str(value)
