"""What the OpenAPI description says of bodies and answers."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class EventsBasis(BaseModel):
    count: int
    last: str | None = Field(description="The time of the latest event.")
    version: str = Field(description="It changes when the events do.")
    is_current: bool = Field(description="False if Neo4j may hold others. A warning says why.")


class ModelBasis(BaseModel):
    method: str
    ids: list[str] = Field(description="Of the network's models of pairs that were used.")
    trained_until: str | None
    is_stored: bool = Field(description="Whether `--keep-model` gives the same models.")


class Table(BaseModel):
    """The table's other `attrs` stand beside these."""

    model_config = ConfigDict(extra="allow")
    rows: list[dict[str, Any]]
    network: str
    events: EventsBasis
    model: ModelBasis
    warnings: list[str]


class StoredBatch(BaseModel):
    """The counts but the first are of relationships. Rows that share a key are one."""

    received: int
    created: int
    replaced: int
    unchanged: int
    added_to: int
    understood: dict[str, str]
    network: str
    events: EventsBasis | None
    warnings: list[str]


class Refusal(BaseModel):
    error: str


_REFUSALS = {
    400: "A parameter or a row cannot be used.",
    401: "The token is missing or wrong.",
    403: "The token may not write, or another site's page is asking.",
    404: "There is no such network.",
    413: "The body is too large.",
    415: "The body is neither JSON nor CSV.",
    429: "Too much work is waiting.",
    503: "The network is being read, its model is being trained, or Neo4j cannot be reached.",
}
REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": Refusal, "description": meaning} for status, meaning in _REFUSALS.items()
}
TABLE: dict[int | str, dict[str, Any]] = {200: {"model": Table, "content": {"text/csv": {}}}}

_ID = {"type": ["string", "integer"]}
_PAIR = {"type": "object", "properties": {"source": _ID, "target": _ID}}
_EVENT = {
    "type": "object",
    "properties": {
        "source": _ID,
        "target": _ID,
        "layer": {"type": "string"},
        "time": {"type": ["string", "number"]},
        "weight": {"type": "number"},
    },
}


def _body(item: dict[str, Any]) -> dict[str, Any]:
    content = {
        "application/json": {"schema": {"type": "array", "items": item, "minItems": 1}},
        "text/csv": {"schema": {"type": "string"}},
    }
    return {"requestBody": {"required": True, "content": content}}


_TWO_IDS = {"type": "array", "items": _ID, "minItems": 2, "maxItems": 2}
PAIRS_BODY = _body({"anyOf": [_PAIR | {"required": ["source", "target"]}, _TWO_IDS]})
EVENTS_BODY = _body(_EVENT)
