"""The shipped queries for analysts, and running any query without letting it write."""

import json
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd
from neo4j import READ_ACCESS
from neo4j.graph import Node, Path, Relationship
from neo4j.spatial import Point, WGS84Point

from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.client import Database, RefusedError, Transaction
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.feedback import step
from smlp_graph.graph.attributes import on_earth
from smlp_graph.resources import shipped

_PARAMETER = re.compile(r"^// \$(\w+)(?: = (\S+))?: ", re.MULTILINE)
_PLAYER_BY_ID = re.compile(r"\((\w*):Player \{network: \$network, id: (\$\w+)\}\)")
_PROFILE = re.compile(
    r"(?is)\A((?:\s|//[^\n]*\n|CYPHER(?:\s+(?:[\d.]+|\w+\s*=\s*\w+))*)*)PROFILE\b"
)


@dataclass(frozen=True)
class ShippedQuery:
    """A file's first line says what it answers, and `// $name = default: …` lines what it takes."""

    name: str
    text: str

    @property
    def answers(self) -> str:
        return self.text.partition("\n")[0].removeprefix("// ")

    @property
    def parameters(self) -> list[str]:
        return [name for name, _ in _PARAMETER.findall(self.text)]

    @property
    def defaults(self) -> dict[str, Any]:
        return {name: json.loads(value) for name, value in _PARAMETER.findall(self.text) if value}

    def bind(self, given: dict[str, Any]) -> dict[str, Any]:
        """Every parameter's value. Only those whose default is a number are read as numbers."""
        values = self.defaults
        for name, value in given.items():
            if name not in self.parameters:
                raise unknown_name(f"parameter of {self.name}", name, self.parameters)
            is_number = isinstance(values.get(name), int)
            if is_number and not str(value).isdecimal():
                raise InputError(f"--param {name} must be a whole number, not {value!r}.")
            values[name] = int(value) if is_number else None if value is None else str(value)
        for name in self.parameters:
            if name not in values:
                raise InputError(f"{self.name} needs --param {name}=…")
        return values

    def text_for(self, network: NetworkRecord) -> str:
        """The query kept to our own nodes, with an attached graph's label and properties put in."""
        text, attached = self.text, network.attached
        if network.schema_version > 1:
            text = re.sub(r":(Run|Layer)\b", r":\1:Smlp\1", text)
        if attached is None:
            return text
        label = attached.fragments()["label"]

        def swap(match: re.Match[str]) -> str:
            if match[0] == "event.at":
                return attached.moment()
            if match[0] == "event.weight":
                return attached.fragments()["weight"]
            if match[2] is None:
                return f"toString({attached.id_of(match[3])})"
            node, value = match[1] or "player", match[2]
            return f"({node}:{label} WHERE {attached.has_id(node, value)})"

        properties = r"\b(source|target)\.id\b|\bevent\.(?:at|weight)\b"
        return re.sub(f"{_PLAYER_BY_ID.pattern}|{properties}", swap, text)


def shipped_queries() -> dict[str, ShippedQuery]:
    files = sorted((shipped("cypher") / "queries").iterdir(), key=lambda file: file.name)
    queries = (
        ShippedQuery(f.name.removesuffix(".cypher"), f.read_text(encoding="utf-8")) for f in files
    )
    return {query.name: query for query in queries}


def with_values(text: str, values: dict[str, Any]) -> str:
    """The query with its parameters written in, for pasting into Browser."""

    def literal(match: re.Match[str]) -> str:
        if match[1] not in values:
            return match[0]
        # Browser cuts a query in a link at & and #.
        return json.dumps(values[match[1]]).replace("&", r"\u0026").replace("#", r"\u0023")

    lines = (line for line in text.splitlines() if not _PARAMETER.match(line))
    return re.sub(r"`[^`]*`|\$(\w+)", literal, "\n".join(lines))


def run_read_only(database: Database, text: str, parameters: dict[str, Any]) -> pd.DataFrame:
    with step("Running the query"):
        return read_table(database, text, parameters)


def read_table(database: Database, text: str, parameters: dict[str, Any]) -> pd.DataFrame:
    """As `run_read_only`, for a query that is part of another step."""

    def work(transaction: Transaction) -> pd.DataFrame:
        # Read mode stops writes to the graph, but not commands that manage the server.
        plain = _PROFILE.sub(r"\1", text)
        kind = transaction.run(f"EXPLAIN {plain}", parameters).consume().query_type
        if kind != "r" and not _only_shows(plain):
            raise InputError(
                "`smlp query` only reads, and this query could write. Use Browser for that."
            )
        result = transaction.run(text, parameters)
        rows = [[plain_value(value) for value in record] for record in result]
        # Inferring the types afterwards keeps a column of whole numbers with gaps whole.
        table = pd.DataFrame(rows, columns=list(result.keys()), dtype=object)
        table, summary = table.convert_dtypes(), result.consume()
        if plan := summary.profile or summary.plan:
            table.attrs = {"plan": plan["args"].get("string-representation", "").strip()}
        return table

    try:
        return database.transact(work, READ_ACCESS)
    except RefusedError as error:
        if "AccessMode" in error.code:
            raise InputError("`smlp query` only reads, and this query writes.") from error
        raise InputError(str(error)) from error


def _only_shows(text: str) -> bool:
    """The server classes these with the commands that manage it, but they change nothing."""
    start = r"SHOW\s+(INDEXES|CONSTRAINTS|DATABASES|SETTINGS)\b|CALL\s+dbms\.components\b"
    return bool(re.fullmatch(rf"(?is)\s*({start})((?!CALL|TERMINATE|\\).)*", text))


def attribute_value(value: Any) -> Any:
    """A property as `learned` takes it."""
    if isinstance(value, WGS84Point):
        return on_earth(value.latitude, value.longitude)
    return list(value) if isinstance(value, Point) else plain_value(value)


def plain_value(value: Any) -> Any:
    if isinstance(value, Node):
        return plain_value(dict(value))
    if isinstance(value, Relationship):
        return {"type": value.type} | plain_value(dict(value))
    if isinstance(value, Path):
        return {
            "nodes": plain_value(list(value.nodes)),
            "relationships": plain_value(list(value.relationships)),
        }
    if isinstance(value, dict):
        return {key: plain_value(each) for key, each in value.items()}
    if isinstance(value, list):
        return [plain_value(each) for each in value]
    if hasattr(value, "iso_format"):
        return value.iso_format().replace(".000000000", "").replace("+00:00", "Z")
    return value if value is None or isinstance(value, str | int | float) else str(value)
