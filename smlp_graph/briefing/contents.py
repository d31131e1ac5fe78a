"""What a briefing holds."""

import json
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from smlp_graph.briefing import text
from smlp_graph.errors import SmlpError

#: Each table's columns. `recent` holds the events of each of the last 14 snapshots.
COLUMNS = {
    "track_record": [
        *("layer", "method", "status", "predictions", "hits", "expected_hits"),
        *("is_look_back", "bands"),
    ],
    "surprises": [
        *("kind", "layer", "source", "target", "events", "expected"),
        *("tail_probability", "is_alert", "because", "recent"),
    ],
    "at_risk": [
        *("layer", "player", "name", "expected_attackers"),
        *("likeliest_attacker", "attacker_name", "probability", "recent"),
    ],
    "predictions": [
        *("layer", "source", "target", "source_name", "target_name"),
        *("probability", "is_new", "is_undirected", "recent"),
    ],
    "churn": ["player", "name", "probability", "last_active", "recent"],
    "watched": [
        *("player", "name", "expected_partners", "expected_attackers", "churn_probability"),
        *("surprise", "is_alert", "recent"),
    ],
}


@dataclass(frozen=True, eq=False)
class Briefing:
    """From `refresh`. A table's `attrs` has its span: `from`, `until`, and `when` in words.

    A table whose forecast is not stored is empty, and has no `attrs`.
    """

    network: str
    #: How each layer's last forecast fared.
    track_record: pd.DataFrame
    #: Every alert, and the greatest surprises if alerts are few.
    surprises: pd.DataFrame
    #: Who can expect most attackers.
    at_risk: pd.DataFrame
    #: The likeliest link of each of the busiest layers.
    predictions: pd.DataFrame
    #: The regular players who are likeliest to go quiet.
    churn: pd.DataFrame
    watched: pd.DataFrame
    #: Events are missing, so the rest may mislead.
    feed_problems: list[str] = field(default_factory=list)
    #: Anything else that a reader should know.
    remarks: list[str] = field(default_factory=list)

    @property
    def alerts(self) -> int:
        return int(self.surprises["is_alert"].sum())

    @property
    def needs_attention(self) -> bool:
        return bool(self.alerts or self.feed_problems)

    def to_text(self) -> str:
        """About one screen, with a line for each watched player."""
        return "\n".join(text.lines_of(self))

    def to_dict(self) -> dict[str, Any]:
        """In plain values, fit for JSON."""
        plain = "network", "alerts", "needs_attention", "feed_problems", "remarks"
        tables = {name: _as_plain(getattr(self, name)) for name in COLUMNS}
        return {name: getattr(self, name) for name in plain} | tables


class NotDeliveredError(SmlpError):
    """The results of a refresh are stored, and its post or its report failed."""

    briefing: Briefing


def _as_plain(table: pd.DataFrame) -> dict[str, Any]:
    rows = json.loads(table.to_json(orient="records", double_precision=15))
    return {end: table.attrs.get(end) for end in ("from", "until")} | {"rows": rows}
