"""A Neo4j database and the networks in it."""

from typing import TYPE_CHECKING, Any, Self, Unpack

from smlp_graph.api.network import Network
from smlp_graph.api.options import File, Names, Reading, Refreshing, Source, Time, listed
from smlp_graph.config import Config
from smlp_graph.database import catalog
from smlp_graph.database.client import Database
from smlp_graph.database.credentials import Credentials, configured_credentials
from smlp_graph.database.server import LocalServer
from smlp_graph.errors import InputError, unknown_name

if TYPE_CHECKING:
    import pandas as pd

    from smlp_graph.api.live.database import LiveDatabase
    from smlp_graph.api.loading import LoadSummary
    from smlp_graph.briefing.contents import Briefing

_FIRST_NETWORK = "default"


def connect(
    uri: str | None = None,
    *,
    username: str = "neo4j",
    password: str | None = None,
    database: str | None = None,
    credentials_file: File | None = None,
    config: Config | None = None,
) -> "Connection":
    """Connect to `uri`; else to the server in the file or in NEO4J_URI; else to the local one.

    The local server is fetched and started if need be, and left running.
    """
    given = Credentials(uri, username, password, database) if uri else None
    if credentials := given or configured_credentials(credentials_file):
        return Connection(Database(credentials), config=config)
    server = LocalServer()
    return Connection(Database(server.start().credentials, server), server, config)


class Connection:
    """From `connect`. Close it, or use it in a `with` block."""

    def __init__(
        self,
        database: Database,
        local_server: LocalServer | None = None,
        config: Config | None = None,
    ) -> None:
        self._database, self._config = database, config or Config()
        #: None if the server is the user's own.
        self.local_server = local_server

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def networks(self) -> list[str]:
        return list(catalog.read_networks(self._database))

    def network(self, name: str | None = None) -> Network:
        """The network of that name, which may be left out while there is only one."""
        names = self.networks()
        if not names:
            raise InputError("There is no network yet. Start with `smlp load FILE` or `smlp demo`.")
        if name is not None and name not in names:
            raise unknown_name("network", name, names)
        return Network(self._database, name or _only(names), self.local_server, self._config)

    def load(
        self,
        source: Source,
        network: str | None = None,
        *,
        players: "File | pd.DataFrame | None" = None,
        add: bool = False,
        supersede: bool = False,
        complete_until: Time | None = None,
        **options: Unpack[Reading],
    ) -> "LoadSummary":
        """Write events from paths, a DataFrame or a graph. Loading twice changes nothing."""
        from smlp_graph.api.loading import load

        return load(
            *(self._database, self._to_load_into(network), source, players, options),
            add=add,
            supersede=supersede,
            complete_until=complete_until,
        )

    def refresh(
        self,
        source: Source | None = None,
        network: str | None = None,
        **options: Unpack[Refreshing],
    ) -> "Briefing":
        """As `Network.refresh`. With a source, the network is chosen or made as by `load`."""
        if source is None:
            return self.network(network).refresh(**options)
        about = self._to_load_into(network), self.local_server, self._config
        return Network(self._database, *about).refresh(source, **options)

    def load_demo(
        self, network: str = "demo", *, players: int = 300, seed: int = 0
    ) -> "LoadSummary":
        """Load a generated game world, in place of any earlier one of that name."""
        from smlp_graph.api.loading import load
        from smlp_graph.graph.generator import generate_world

        world = generate_world(players=players, events=60 * players, seed=seed)
        if stored := catalog.find_network(self._database, network):
            if not stored.is_generated:
                raise InputError(f"The network {network!r} holds your own events. Give another -n.")
            self.network(network).drop()
        return load(self._database, network, world, None, {"snapshot": "1d"}, is_generated=True)

    def attach(
        self,
        network: str,
        *,
        label: Names,
        id_property: Names,
        types: Names | None = None,
        time_property: str | None = None,
        weight_property: str | None = None,
        time_format: str | None = None,
        snapshot: str | None = None,
        origin: Time | None = None,
        timezone: str | None = None,
        undirected: Names | None = None,
        directed: Names | None = None,
        kinds: Names | None = None,
        kind_property: str | None = None,
    ) -> Network:
        """Analyse a graph that is already in this database, copying and changing none of it.

        Several labels are kinds of player. `id_property` is one for all, or one for each.
        """
        from smlp_graph.api.loading import read_options
        from smlp_graph.api.stored.attaching import attach, mapping_of

        mapping = mapping_of(label, id_property, time_property, weight_property)
        times = {
            "snapshot": snapshot,
            "origin": origin,
            "time_format": time_format,
            "timezone": timezone,
        }
        schema = {
            "undirected": undirected,
            "directed": directed,
            "kinds": kinds,
            "kind_property": kind_property,
        }
        attach(self._database, network, mapping, types, read_options(times | schema))
        return self.network(network)

    def live(self, networks: Names | None = None, *, write: bool = True) -> "LiveDatabase":
        """Hold those networks, or all, in memory, and follow every change to them.

        With `write`, one that has neither a model nor any stored result gets a `refresh`.
        """
        from smlp_graph.api.live.database import LiveDatabase

        def open_network(name: str) -> Network:
            return Network(self._database, name, self.local_server, self._config)

        only = [self.network(name).name for name in listed(networks)]
        return LiveDatabase(self._database, open_network, only, write)

    def cypher(self, query: str, /, **parameters: Any) -> "pd.DataFrame":
        """Run your own Cypher, read-only."""
        from smlp_graph.database.queries import run_read_only

        return run_read_only(self._database, query, parameters)

    def _to_load_into(self, name: str | None) -> str:
        """Real events must not end up in the demo's world."""
        records = catalog.read_networks(self._database).values()
        own = [record.name for record in records if not (record.is_generated or record.attached)]
        return _only(own or [_FIRST_NETWORK]) if name is None else name


def _only(names: list[str]) -> str:
    if len(names) > 1:
        raise InputError(f"There are several networks. Choose with -n: {', '.join(names)}.")
    return names[0]
