"""The routine for each new day: load, forecast, brief and deliver."""

from collections.abc import Callable, Container, Mapping
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from smlp_graph.api.configuring import need_times
from smlp_graph.api.feed import about_old_events
from smlp_graph.api.loading import load
from smlp_graph.api.naming import own_ids
from smlp_graph.api.options import File, Reading, Refreshing, Source, checked
from smlp_graph.api.player_sets import named_ids
from smlp_graph.api.stored.briefing import gather_briefing
from smlp_graph.api.stored.cached_events import KnownEvents
from smlp_graph.api.stored.feed import complete_until_on, declare_complete
from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.api.stored.refresh_steps import RefreshOptions, RefreshSteps
from smlp_graph.briefing import webhook
from smlp_graph.briefing.contents import Briefing, NotDeliveredError
from smlp_graph.compute.cache import Cache, digest
from smlp_graph.config import Config
from smlp_graph.database import catalog
from smlp_graph.database.client import Database
from smlp_graph.database.consistent_read import read_consistently
from smlp_graph.database.loading import LoadJournal
from smlp_graph.database.locks import exclusively
from smlp_graph.database.structure import save_posted_briefing
from smlp_graph.errors import InputError, SmlpError
from smlp_graph.explain.words import counted
from smlp_graph.feedback import log
from smlp_graph.files.event_log import NoNewEventsError
from smlp_graph.files.sources.id_lists import read_ids
from smlp_graph.graph.temporal_graph import TemporalGraph

_LOADING = *Reading.__annotations__, "players", "add", "supersede"


def refresh(
    database: Database,
    name: str,
    cache: Cache,
    config: Config,
    source: Source | None,
    options: Refreshing,
    write_report: Callable[[File, Briefing], None],
) -> Briefing:
    options = checked(options, Refreshing)
    of_steps = {own.name for own in fields(RefreshOptions)}
    settings = RefreshOptions(**_among(options, of_steps))
    address = webhook.configured_address() if options.get("webhook") else None
    known = _load_new_files(database, name, cache, source, options)
    read = partial(
        StoredGraph, database, cache=cache, config=config, checks_feed=False, known=known
    )
    with exclusively(database, name, "predictions"):
        stored = read_consistently(database, name, read)
        timeline = stored.record.timeline
        need_times(timeline, "`refresh`")
        watched, remarks = _watched(stored.graph, options)
        complete_until = complete_until_on(timeline, options.get("complete_until"))
        remarks += RefreshSteps(database, stored, settings, complete_until).run()
        if not stored.record.is_generated:
            remarks = about_old_events(stored.graph) + remarks
        stored.read_hostile_layers()
        briefing = gather_briefing(database, stored, watched)
        briefing = replace(briefing, remarks=remarks + briefing.remarks)
        # Under the lock, so that two refreshes at once post once.
        failures = [_post(stored, address, briefing)] if address else []
    if (report := options.get("report")) is not None:
        try:
            write_report(report, briefing)
        except SmlpError as error:
            failures.append(str(error))
    if causes := " ".join(filter(None, failures)):
        failure = NotDeliveredError(f"{causes} The results are stored, so run it again to retry.")
        failure.briefing = briefing
        raise failure
    return briefing


def _load_new_files(
    database: Database, name: str, cache: Cache, source: Source | None, options: Refreshing
) -> KnownEvents | None:
    """Gives the network's events if they follow from the cached ones and the new."""
    record, until = catalog.find_network(database, name), options.get("complete_until")
    loading = {key: own for key, own in _among(options, _LOADING).items() if own is not None}
    if source is None and any(own is not False for own in loading.values()):
        raise InputError("The options for reading files need a PATH to read.")
    if source is not None:
        before = KnownEvents.cached(database, record, cache) if record else None
        journal = LoadJournal() if before else None
        reading = cast(Reading, _among(loading, Reading.__annotations__))
        try:
            summary = load(
                *(database, name, source, loading.get("players"), reading),
                **_among(loading, ("add", "supersede")),
                complete_until=until,
                for_refresh=True,
                journal=journal,
            )
        except NoNewEventsError as nothing_new:
            log.info("%s", nothing_new)
        else:
            log.info("Loaded %s into %r.", counted(summary.events, "event"), name)
            return before.after(journal, database, name) if before and journal else None
    declare_complete(database, catalog.read_network(database, name), until)
    return None


def _watched(graph: TemporalGraph, options: Refreshing) -> tuple[list[str], list[str]]:
    """Their ids, and a remark on those in a file who have not joined, which must stop nothing."""
    if not (given := options.get("watch")):
        return [], []
    known, stored_ids = graph.events.ids, partial(own_ids(graph).at, None)

    def in_file(path: Path) -> list[str]:
        return stored_ids(read_ids(path))

    ids = dict.fromkeys(named_ids("--watch", cast(list[File], given), known, stored_ids, in_file))
    remarks = [
        f"Watched, but not in the network: {player}." for player in ids if player not in known
    ]
    return [player for player in ids if player in known], remarks


def _post(stored: StoredGraph, address: str, briefing: Briefing) -> str | None:
    """Why it failed, if it did."""
    text = briefing.to_text()
    if (posted := digest(address, text)) == stored.record.posted_briefing:
        log.info("This briefing has been posted already.")
        return None
    if not (failure := webhook.post(address, text)):
        with stored.writing_results() as claim:
            save_posted_briefing(claim, posted)
    return failure


def _among(options: Mapping[str, Any], names: Container[str]) -> dict[str, Any]:
    return {name: own for name, own in options.items() if name in names}
