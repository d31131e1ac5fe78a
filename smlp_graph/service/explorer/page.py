"""What every page of a network has: its names, its addresses, and its tables to download."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from urllib.parse import quote, urlencode

import pandas as pd

from smlp_graph.api.live import history
from smlp_graph.api.live.answers import LiveAnswers
from smlp_graph.api.live.network import LiveNetwork
from smlp_graph.api.naming import layer_numbers
from smlp_graph.api.stored.suspicion import suspected_layers
from smlp_graph.errors import InputError
from smlp_graph.explain.dates import Dates
from smlp_graph.report.templating import variables_of_network


def address_of(network: str, page: str, /, **parameters: object) -> str:
    given = {name: value for name, value in parameters.items() if value is not None}
    return f"/networks/{quote(network, safe='')}/{page}" + f"?{urlencode(given)}" * bool(given)


@dataclass(frozen=True)
class Page:
    template: str
    variables: dict[str, Any]
    #: Each is also served as CSV, at the page's address with `download=NAME`.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


class PageRequest:
    """One request for a page of a network."""

    def __init__(self, network: LiveNetwork, page: str, parameters: Mapping[str, str]) -> None:
        self.network, self.page, self.parameters = network, page, parameters
        self.now: LiveAnswers = network.now()
        self.state, self.graph = self.now.state, self.now.state.graph
        self.dates = Dates(self.graph.timeline)

    def player(self, parameter: str = "id") -> str:
        if not (given := self.parameters.get(parameter)):
            raise InputError("The address names no player. Search for one.")
        return history.stored_id(self.graph, given)

    def layer(self, own_links: pd.DataFrame) -> str:
        """The one in the address, or else the one that those links say most about."""
        if given := self.parameters.get("layer"):
            return self.graph.layers[layer_numbers(self.graph, self.graph, given)[0]]
        events = own_links.groupby("layer")["events"].sum()
        return max(
            self.layers, key=lambda own: (own in events, own in self.hostile, events.get(own, 0))
        )

    def name(self, player: str) -> str:
        return self.state.names.get(player, "").strip() or player

    def address(self, page: str, /, **parameters: object) -> str:
        return address_of(self.network.name, page, **parameters)

    def same_page(self, /, **changes: object) -> str:
        return self.address(self.page, **{**self.parameters, **changes})

    def span_of(self, snapshot: int) -> str:
        start_of = self.graph.multiplex.start_of
        return self.dates.span(start_of(snapshot), start_of(snapshot + 1))

    def with_starts(self, links: pd.DataFrame) -> pd.DataFrame:
        """With each snapshot's start in place of its number, as a download needs it."""
        if not self.dates.exist:
            return links.drop(columns="snapshot")
        multiplex, show = self.graph.multiplex, self.graph.timeline.show
        starts = {own: show(multiplex.start_of(int(own))) for own in links["snapshot"].unique()}
        return links.assign(snapshot=links["snapshot"].map(starts)).rename(
            columns={"snapshot": "start"}
        )

    @cached_property
    def layers(self) -> list[str]:
        """The busiest first."""
        stored = self.state.record.layers
        return sorted(self.graph.layers, key=lambda name: (-stored[name].events, name))

    @cached_property
    def hostile(self) -> frozenset[str]:
        record = self.state.record
        declared = record.declared_hostile
        return frozenset(record.hostile_layers) if declared is None else declared

    def nature_of(self, layer: str) -> str:
        """A layer that nobody has examined must not be drawn as friendly."""
        record = self.state.record
        if layer in self.hostile:
            return "hostile"
        if layer in suspected_layers(record):
            return "suspected"
        is_examined = record.declared_hostile is not None or record.layers[layer].hostile is False
        return "friendly" if is_examined else "unexamined"

    def variables(self) -> dict[str, Any]:
        """For every template, the report's among them."""
        return variables_of_network(self.network.name, self.dates, self.layers, self.hostile) | {
            "request": self,
            "network": self.network.name,
            "player_name": self.name,
            "player_address": lambda player: self.address("player", id=player),
            "after_command": "come back here",
        }
