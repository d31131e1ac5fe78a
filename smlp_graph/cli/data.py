"""The commands that bring data in, describe it, and export it."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import smlp_graph
from smlp_graph.cli.flag_groups import flag_group
from smlp_graph.cli.options import Format, Lists, NetworkName, OutputFormat, StoredMethod, opened
from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.graph.names import printable

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()

Undirected = Annotated[
    list[str] | None,
    Option("--undirected", metavar="LAYER|all", help="Its links have no direction; repeatable."),
]
Directed = Annotated[
    list[str] | None,
    Option("--directed", metavar="LAYER|all", help="They have one, whatever the source says."),
]
Kinds = Annotated[
    str | None,
    Option("--kinds", metavar="SOURCE,TARGET|any", help="The kinds at the two ends, as user,page."),
]
KindProperty = Annotated[
    str | None, Option("--kind-property", metavar="NAME", help="The property that gives the kinds.")
]
Timezone = Annotated[
    str | None,
    Option(
        "--timezone",
        metavar="ZONE",
        help="Of times without a zone, and of a new network's days. Default: UTC.",
    ),
]
Snapshot = Annotated[
    str | None,
    Option("--snapshot", metavar="WIDTH", help="Such as 30min, 1d, 1w, 1mo, or a number of steps."),
]
Origin = Annotated[
    str | None, Option("--origin", metavar="TIME", help="When the first snapshot starts.")
]
Add = Annotated[
    bool, Option("--add", help="Add to stored events of the same key, once for each file.")
]
Supersede = Annotated[
    bool, Option("--supersede", help="Take the place of unfinished loads: end their warnings.")
]
CompleteUntil = Annotated[
    str | None,
    Option("--complete-until", metavar="TIME", help="The log has every event before then."),
]


@dataclass
class ReadingFlags:
    """The keyword arguments that `preview` and `Connection.load` share."""

    loader: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE",
            help="A recipe: travian, twitter, signed, icews, sociopatterns, user-item, or a TOML "
            "file.",
        ),
    ] = None
    layer: Annotated[str | None, Option(help="Put every event in this layer.")] = None
    columns: Annotated[
        str | None,
        Option(
            help="Roles in column order (time,source,-,target), or by name (source=From,time=Sent)."
        ),
    ] = None
    snapshot: Snapshot = None
    origin: Origin = None
    players: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table of player ids with names and other properties."),
    ] = None
    hostile: Annotated[
        list[str] | None, Option(metavar="LAYER", help="Declare a layer hostile; repeatable.")
    ] = None
    undirected: Undirected = None
    directed: Directed = None
    kinds: Kinds = None
    kind_property: KindProperty = None
    timezone: Timezone = None
    time_format: Annotated[
        str | None,
        Option(
            help="seconds, milliseconds, microseconds, nanoseconds, steps, excel, iso, dmy, "
            "mdy, ymd, or a % pattern."
        ),
    ] = None
    file_format: Annotated[
        str | None,
        Option(
            help="csv, parquet, feather, json, xlsx, graphml, gexf, networkx, mpx, konect, edges, "
            "mtx, pajek, gml, mbox or matrix."
        ),
    ] = None
    header: Annotated[
        bool | None, Option("--header/--no-header", help="Whether the first row names the columns.")
    ] = None
    delimiter: Annotated[str | None, Option(help="Such as ; or ::, or tab or space.")] = None
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, Option(help="Such as utf-8 or cp1252.")] = None
    json_path: Annotated[
        str | None, Option(metavar="PATH", help="A JSON file's list of events, such as data.items.")
    ] = None
    where: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="Read only such rows; also with !=. Repeatable."),
    ] = None
    time_from_name: Annotated[
        bool | None,
        Option(
            "--time-from-name/--no-time-from-name",
            help="Rows without a time take the date in their file's name.",
        ),
    ] = None
    exact_ids: Annotated[
        bool | None,
        Option("--exact-ids/--no-exact-ids", help="Take every id as written. Default for exports."),
    ] = None
    split: Annotated[
        str | None, Option(metavar="SEP", help="A cell holds several ids, with this between them.")
    ] = None
    skip_placeholders: Annotated[
        bool | None, Option("--skip-placeholders", help="Leave out ids such as NA, NULL and None.")
    ] = None
    nobody: Annotated[
        list[str] | None, Option(metavar="ID", help="Leave out this id; repeatable.")
    ] = None
    skip_bad_rows: Annotated[
        bool, Option("--skip-bad-rows", help="Save bad rows to a file and go on.")
    ] = False
    bad_rows: Annotated[
        Path | None, Option(metavar="FILE", help="That file. Default: bad-rows.csv.")
    ] = None


@app.command()
@flag_group("reading")
def load(
    *,
    paths: Annotated[
        list[str],
        Argument(
            metavar="PATH...", help="Files, folders, archives, globs, or - for standard input."
        ),
    ],
    network: NetworkName = None,
    reading: ReadingFlags,
    add: Add = False,
    supersede: Supersede = False,
    complete_until: CompleteUntil = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Say what was understood, and write nothing.")
    ] = False,
) -> None:
    """Load events from files. What is not given is worked out from them.

    Example: smlp load events.csv -n game --snapshot 1d
    """
    if dry_run:
        summary = smlp_graph.preview(paths, **vars(reading))
        for topic, text in summary.understood.items():
            print(f"{topic.capitalize():10} {printable(text)}")
        log.info("Read %s events. Nothing was written.", f"{summary.events:,}")
        return
    with smlp_graph.connect() as connection:
        summary = connection.load(
            paths,
            network,
            add=add,
            supersede=supersede,
            complete_until=complete_until,
            **vars(reading),
        )
    changed = f"{summary.added_to:,} added to" if add else f"{summary.replaced:,} replaced"
    print(
        f"Loaded {summary.events:,} events into {summary.network!r}: {summary.created:,} "
        f"relationships created, {changed}, {summary.unchanged:,} already there."
    )


@dataclass
class GraphFlags:
    """The optional keyword arguments of `Connection.attach`."""

    types: Annotated[
        list[str] | None, Option("--type", help="A relationship type; repeatable. Default: all.")
    ] = None
    time_property: Annotated[
        str | None,
        Option(
            "--time",
            metavar="PROPERTY",
            help="The relationships' time: temporal, ISO text or a number.",
        ),
    ] = None
    weight_property: Annotated[
        str | None, Option("--weight", metavar="PROPERTY", help="Their weight. Default: 1 each.")
    ] = None
    time_format: Annotated[
        str | None,
        Option(
            help="The unit of a number: seconds, milliseconds, microseconds, nanoseconds or steps."
        ),
    ] = None
    snapshot: Snapshot = None
    origin: Origin = None
    timezone: Timezone = None
    undirected: Undirected = None
    directed: Directed = None
    kinds: Kinds = None
    kind_property: KindProperty = None


@app.command()
@flag_group("graph")
def attach(
    *,
    label: Annotated[
        list[str], Option(help="The label of your players' nodes; one for each kind.")
    ],
    id_property: Annotated[
        list[str],
        Option(
            "--id",
            metavar="PROPERTY",
            help="The property that identifies a player; or one for each label.",
        ),
    ],
    network: Annotated[
        str | None, Option("--network", "-n", help="A name for it. Default: the label.")
    ] = None,
    graph: GraphFlags,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Analyse a graph that is already in Neo4j, in place.

    Example: smlp attach --label User --id handle --type FOLLOWS --type BLOCKS --time since
    """
    with smlp_graph.connect() as connection:
        name = network or label[0].lower()
        attached = connection.attach(name, label=label, id_property=id_property, **vars(graph))
        _show_info(attached.info(), output)
    if graph.time_property is None:
        log.warning("Without --time, the whole graph is one snapshot.")


@app.command()
def info(network: NetworkName = None, output: Format = OutputFormat.TABLE) -> None:
    """Show what is stored, layer by layer.

    Example: smlp info -n game
    """
    with opened(network) as stored:
        _show_info(stored.info(), output)


def _show_info(table: "pd.DataFrame", output: OutputFormat) -> None:
    from smlp_graph.cli.output import show

    facts = table.attrs
    timeline = f"in {facts['snapshots']:,} snapshots of {facts['snapshot']} from {facts['origin']}"
    caption = (
        f"Network {facts['network']!r}{' (generated)' * facts['generated']}: "
        f"{table['events'].sum():,} events "
        f"among {facts['players']:,} players, {timeline if facts['snapshot'] else 'without times'}."
        + " A load is unfinished."
        * facts["unfinished"]
    )
    show(table, output, caption)


@app.command()
def export(
    path: Annotated[
        Path | None, Argument(metavar="FILE", help="Default: CSV on standard output.")
    ] = None,
    network: NetworkName = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Another way to give FILE.")
    ] = None,
    what: Annotated[str, Option(help="events, predictions or players.")] = "events",
    file_format: Annotated[
        str | None, Option("--format", help="csv, parquet or graphml. Default: by FILE's suffix.")
    ] = None,
    method: StoredMethod = None,
    lists: Lists = None,
) -> None:
    """Write events, predictions or players to a file. Events load back to the same network.

    Example: smlp export events.parquet
    """
    from smlp_graph.files.writers import write_csv

    path = path or output
    with opened(network) as stored:
        if path and str(path) != "-":
            rows = stored.export(path, what, file_format=file_format, method=method, lists=lists)
            log.info("Wrote %s rows to %s.", f"{rows:,}", path)
        elif file_format not in (None, "csv"):
            raise InputError(f"--format {file_format} needs a FILE. Standard output takes csv.")
        else:
            write_csv(stored.table(what, method=method, lists=lists), sys.stdout)
