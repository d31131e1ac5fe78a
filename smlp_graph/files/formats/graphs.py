"""Graphs with attributes: GraphML, GEXF, GML and NetworkX."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any
from xml.sax import ContentHandler, SAXException
from xml.sax.xmlreader import AttributesImpl

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.formats.gexf_times import (
    ElementLifetime,
    GexfDynamics,
    Interval,
    intervals_of,
)
from smlp_graph.files.formats.nested import as_text
from smlp_graph.files.formats.tables import damage_reported, read_frame
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.roles.names import role_of
from smlp_graph.files.sheet import (
    CHUNK_ROWS,
    DIRECTION,
    NO_DIRECTION,
    Rows,
    Sheet,
    rows_from_records,
)
from smlp_graph.files.sources.inputs import InputFile
from smlp_graph.files.sources.recipes import parse_recipe
from smlp_graph.files.values.text import TextFile
from smlp_graph.graph.events import RECIPE_KEY

_Edge = tuple[int, dict[str, str]]
# GEXF keeps these on the edge itself, under names of its own.
_EDGE_ATTRIBUTES = "source", "target", "weight", "kind", "label"


def read_networkx(graph: Any, options: ReadOptions, label: str = "the graph") -> Sheet:
    rows = [{**data, "source": str(x), "target": str(y)} for x, y, data in graph.edges(data=True)]
    frame = pd.DataFrame(rows, columns=None if rows else ["source", "target"])
    if "weight" in frame:
        frame["weight"] = frame["weight"].fillna(1)
    sheet = read_frame(frame, options, label)
    for node, data in graph.nodes(data=True):
        if own := {str(key): text for key, value in data.items() if (text := as_text(value))}:
            sheet.players[str(node).strip()] = own
    return sheet if graph.is_directed() else replace(sheet, options=ReadOptions(undirected=["all"]))


def read_gml(file: InputFile, options: ReadOptions) -> Sheet:
    """Labels are the ids, unless one is missing or repeats."""
    import networkx as nx

    text = "".join(TextFile(file, options.encoding).pieces())
    if not re.search(r"\bmultigraph\s", text):
        # Few programs say that a pair may have several edges, and NetworkX insists on it.
        text = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1)
    with damage_reported(file, "GML"):
        graph = nx.parse_gml(text, label=None)
    labels = {node: str(own) for node, own in graph.nodes(data="label") if own not in (None, "")}
    are_ids = len(set(labels.values())) == len(graph)
    for node, data in graph.nodes(data=True):
        data.pop("graphics", None)
        if data.pop("label", None) and not are_ids:
            data.setdefault("name", labels[node])
    for *_, data in graph.edges(data=True):
        data.pop("graphics", None)
        if "value" in data and "weight" not in data:
            data["weight"] = data.pop("value")
    graph = nx.relabel_nodes(graph, labels) if are_ids else graph
    return replace(read_networkx(graph, options, file.label), row_noun="edge", notes=["GML"])


def read_xml_graph(file: InputFile, options: ReadOptions) -> Sheet:
    survey, first_time = _Handler(), ""
    seen: dict[str, None] = {}
    lacks_start = False
    for count, (_, edge) in enumerate(_edges(file, survey)):
        # Any edge of a GEXF file may be the first with a time.
        if count == CHUNK_ROWS and survey.root != "GEXF":
            break
        seen |= dict.fromkeys(edge)
        lacks_start = lacks_start or not edge.get("start")
    has_ends = survey.root == "GEXF" and {"start", "end"} <= seen.keys()
    if has_ends and lacks_start:
        with damage_reported(file, "GEXF"):
            first_time = survey.dynamics.first_time
    names = list(dict.fromkeys(chain(["source", "target"], seen, survey.declared_for_edges)))
    # A declared attribute that no edge uses must not claim a role. Only a short file shows that.
    if survey.is_finished:
        names = [name for name in names if name in seen or name in ("source", "target")]
    if "label" in names and not any(role_of(name) == "layer" for name in names):
        labels = {edge.get("label") for _, edge in islice(_edges(file, _Handler()), 1_000)}
        names[names.index("label")] = "label" if None in labels or len(labels) > 50 else "layer"
    if DIRECTION in names:
        names.append(names.pop(names.index(DIRECTION)))
    embedded = parse_recipe(survey.graph.get(RECIPE_KEY, ""), f"inside {file.label}").defaults
    embedded = replace(embedded, exact_ids=True) if RECIPE_KEY in survey.graph else embedded
    embedded = embedded.over(ReadOptions(timezone=survey.timezone))
    if "name" in survey.players.get("n0", ()):
        log.warning(
            "igraph and Neo4j number the players themselves, so the ids in %s (n0, n1…) may match "
            "no other file's. For more than one file, write its edges as a table of names.",
            file.label,
        )

    def cells(edge: dict[str, str]) -> list[str]:
        defaults = {"weight": edge.get("count", "1"), "layer": edge.get("label", "")}
        defaults |= {DIRECTION: "directed"}
        if first_time and not edge.get("start"):
            edge = edge | {"start": first_time}
        return [edge.get(name, defaults.get(name, "")) for name in names]

    def chunks() -> Iterator[Rows]:
        edges = _edges(file, _Handler(players=sheet.players, changes=sheet.changes))
        return rows_from_records(((line, cells(edge)) for line, edge in edges), len(names))

    sheet = Sheet(file.label, names, chunks, embedded, notes=[survey.root], has_ends=has_ends)
    return sheet


def _edges(file: InputFile, handler: "_Handler") -> Iterator[_Edge]:
    parser = create_parser()
    parser.setContentHandler(handler)
    handler.line = parser.getLineNumber
    try:
        with file.path.open("rb") as stream:
            while block := stream.read(2**20):
                parser.feed(block)
                yield from handler.edges
                handler.edges.clear()
        parser.close()
    except DefusedXmlException as error:
        raise InputError(
            f"{file.label} declares XML entities, which are never expanded."
        ) from error
    except (SAXException, LookupError, ValueError) as error:
        reason = str(error).removeprefix("<unknown>:")
        raise InputError(f"{file.label} is not valid GraphML or GEXF: {reason}") from error
    yield from handler.edges
    handler.is_finished = True


@dataclass
class _Handler(ContentHandler):
    """Collects the nodes and edges of either format as the parser meets them."""

    players: dict[str, dict[str, Any]] = field(default_factory=dict)
    changes: dict[str, dict[str, list[tuple[str, str]]]] = field(default_factory=dict)
    dynamics: GexfDynamics = field(default_factory=GexfDynamics)
    timezone: str | None = None
    edges: list[_Edge] = field(default_factory=list)
    graph: dict[str, str] = field(default_factory=dict)
    declared_for_edges: list[str] = field(default_factory=list)
    root: str = ""
    line: Callable[[], int | None] = int
    is_finished: bool = False

    def __post_init__(self) -> None:
        self._names: dict[tuple[str, str], str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._declaring, self._key, self._direction = "", "", "directed"
        self._open: list[tuple[str, dict[str, str], int]] = [("graph", self.graph, 0)]
        #: Of each node or edge that is open, in GEXF.
        self._lives: list[ElementLifetime] = []
        self._text: list[str] = []

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        tag, kind = name.rpartition(":")[2], self._open[-1][0]
        self._text = []
        if not self.root:
            if tag not in ("graphml", "gexf"):
                raise ValueError(f"its root element is <{tag}>")
            self.root = {"graphml": "GraphML", "gexf": "GEXF"}[tag]
        elif tag == "graph":
            # GEXF's edges have no direction unless it says that they do.
            unsaid = "undirected" if self.root == "GEXF" else "directed"
            self._direction = attrs.get("edgedefault") or attrs.get("defaultedgetype") or unsaid
            if self.root == "GEXF":
                self.timezone, self.dynamics.scope = attrs.get("timezone"), intervals_of(attrs)
                self.dynamics.note(self.dynamics.scope)
        elif tag == "hyperedge":
            raise ValueError("hyperedges are not supported")
        elif tag == "attributes":
            self._declaring = attrs.get("class") or ""
        elif tag in ("key", "attribute"):
            self._declaring = (attrs.get("for") or "all") if tag == "key" else self._declaring
            self._key = attrs.get("attr.name") or attrs.get("title") or attrs["id"]
            self._names[self._declaring, attrs["id"]] = self._key
            if self._declaring in ("edge", "all"):
                self.declared_for_edges.append(self._key)
        elif tag in ("node", "edge"):
            kept = _EDGE_ATTRIBUTES if tag == "edge" else ("id", "label")
            own = {key: value for key, value in attrs.items() if key in kept}
            if tag == "edge":
                own |= self._direction_of(attrs)
            self._open.append((tag, self._defaults[tag] | own, self.line() or 0))
            self._lives.append(ElementLifetime(attrs))
        elif tag in ("data", "attvalue"):
            key = attrs.get("key") or attrs.get("for") or attrs["id"]
            self._key = self._names.get((kind, key)) or self._names.get(("all", key), key)
            if tag == "attvalue":
                self._set(attrs["value"], intervals_of(attrs))
        elif tag in ("spell", "slice") and self._lives:
            self._lives[-1].spells += intervals_of(attrs) or [Interval()]

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:  # noqa: N802
        tag = name.rpartition(":")[2]
        if tag == "data":
            self._set("".join(self._text))
        elif tag == "default":
            for kind, defaults in self._defaults.items():
                if self._declaring in (kind, "all"):
                    defaults[self._key] = "".join(self._text)
        elif tag == "node":
            self._end_node(self._open.pop()[1], self._lives.pop())
        elif tag == "edge":
            _, edge, line = self._open.pop()
            # An edge that has a time among its attributes needs none from its nodes.
            has_time = bool(self.dynamics.nodes) and "time" in map(role_of, edge)
            events = self.dynamics.events(edge, self._lives.pop(), may_inherit=not has_time)
            self.edges += [(line, event) for event in events]

    def _end_node(self, properties: dict[str, str], life: ElementLifetime) -> None:
        if intervals := life.intervals:
            self.dynamics.nodes[properties["id"]] = intervals
            self.dynamics.note(intervals)
        player = properties.pop("id").strip()
        for name, values in life.changes().items():
            self.changes.setdefault(player, {})[name] = [(t.start, v.strip()) for t, v in values]
            properties[name] = values[-1][1]
        if (label := properties.pop("label", player)) != player:
            properties.setdefault("name", label)
        if properties := {key: text.strip() for key, text in properties.items() if text.strip()}:
            self.players[player] = properties

    def _direction_of(self, attrs: AttributesImpl) -> dict[str, str]:
        """Nothing for a directed edge."""
        own = {"true": "directed", "false": "undirected"}.get(attrs.get("directed") or "")
        own = own or (attrs.get("type") if self.root == "GEXF" else None) or self._direction
        return {DIRECTION: own} if own in NO_DIRECTION else {}

    def _set(self, value: str, when: Sequence[Interval] = ()) -> None:
        kind, properties, _ = self._open[-1]
        if self._key in (("source", "target") if kind == "edge" else ("id",)):
            return
        # Gephi gives its own columns a capital.
        key = "weight" if self._key == "Weight" and self.root == "GEXF" else self._key
        if when and self._lives:
            self._lives[-1].values.setdefault(key, []).extend((own, value) for own in when)
        else:
            properties[key] = value
