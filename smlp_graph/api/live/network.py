"""One network in memory, which follows what is stored."""

import gc
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from smlp_graph.api.live import models
from smlp_graph.api.live.answers import LiveAnswers
from smlp_graph.api.live.appending import append
from smlp_graph.api.live.commits import OwnCommits
from smlp_graph.api.live.state import NetworkState, events_version, results_version
from smlp_graph.api.loading import LoadSummary
from smlp_graph.api.network import Network
from smlp_graph.api.options import Reading, Source
from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.compute.memory import collect_garbage, release_memory
from smlp_graph.database import reading
from smlp_graph.database.activity_runs import read_activity_runs
from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.client import ReadOnlyError
from smlp_graph.database.results import read_runs
from smlp_graph.errors import DatabaseError, InputError, NotReadyError, SmlpError
from smlp_graph.feedback import CollectedFeedback, collecting, log
from smlp_graph.graph.events import EventTable
from smlp_graph.graph.gaps import refuse_gaps
from smlp_graph.training.calibrated_model import Models

#: The most events in one batch, which is one transaction.
MOST_EVENTS = 50_000

_SECONDS_BEFORE_RETRY = 1.0
# Commits that may not concern this network cost it at most this share of the time.
_SHARE_FOR_CHECKING = 0.1
_SECONDS_TO_WAIT_FOR_READING = 2.0
_BEING_READ = "Events have changed in Neo4j and are being read, so this answer lacks the change."

# Answers that are under way hold on to the events for a while.
_SECONDS_BEFORE_FREEING = 0.2, 2, 20, 200

# One training fills the cores, and two would need the memory of both.
_one_training = threading.Lock()


class LiveNetwork:
    """From `LiveDatabase.network`. A thread of its own reads it again when it changes."""

    def __init__(
        self,
        network: Network,
        commits: OwnCommits,
        why_unreachable: Callable[[], str | None],
        write: bool,
    ) -> None:
        self.name = network.name
        self._network, self._database = network, network._database
        self._commits, self._why_unreachable, self._may_write = commits, why_unreachable, write
        self._state: NetworkState | None = None
        self._unstored: Models = {}
        #: For whatever callers work out from its answers. It is emptied when events are deleted.
        self.derived: dict[object, Any] = {}
        #: Held while the state is being replaced, by a batch or by a reading.
        self._changing = threading.Lock()
        self._has_state, self._wakes = threading.Event(), threading.Event()
        self._is_closed = self._is_behind = self._may_be_edited = False
        self._next_check = self._next_attempt = 0.0
        self._failure: str | None = None
        self._reading = CollectedFeedback()
        self._training: CollectedFeedback | None = None
        self._last_training: object = None
        self._wakes.set()
        threading.Thread(target=self._follow, daemon=True).start()

    def now(self) -> LiveAnswers:
        """Raises `NotReadyError` if the events are not in memory within a few seconds."""
        if not self._failure:
            self._has_state.wait(_SECONDS_TO_WAIT_FOR_READING)
        if (state := self._state) is None:
            if self._failure and not self._why_unreachable():
                raise InputError(f"{self.name!r} cannot be forecast. {self._failure}")
            reason = self._why_unreachable() or self._reading.progress
            raise NotReadyError(f"{self.name!r} is being read from Neo4j. {reason}".strip())
        return self._answers(state)

    def status(self) -> dict[str, Any]:
        """`state` is `reading`, `training`, `refreshing`, `ready` or `failed`."""
        about: dict[str, Any] = {"network": self.name}
        if (state := self._state) is None:
            phase = "failed" if self._failure else "reading"
            return about | {"state": phase, "progress": self._failure or self._reading.progress}
        answers = self._answers(state)
        at_work = "training" if state.layers_without_model else "refreshing"
        return about | {
            "state": at_work if answers.training else "ready",
            "progress": answers.training or answers.why_behind or "",
            "layers": sorted(state.graph.layers),
            "events": answers.about_events(),
            "model": answers.about_model(state.forecaster.method, state.models),
        }

    def load(
        self,
        source: Source,
        *,
        add: bool = False,
        allow_gap: bool = False,
        **options: Unpack[Reading],
    ) -> LoadSummary:
        """As `Connection.load`, in one transaction. When it returns, answers have the events."""

        def check(events: EventTable) -> None:
            if (count := len(events.times)) > MOST_EVENTS:
                raise InputError(f"A batch may have {MOST_EVENTS:,} events, and has {count:,}.")
            if (state := self._state) and not allow_gap:
                refuse_gaps(state.graph, state.last_time, events.times)

        if reason := self._why_unreachable():
            raise DatabaseError(f"Nothing was stored. {reason}")
        with self._changing:
            is_known = (state := self._state) and not self._is_behind
            record = state.record if state and is_known else self._network._record()
            with self._commits.making_one():
                batch = append(self._database, record, source, options, add, check)
            try:
                if (state := self._state) and (later := state.after(batch)):
                    self._publish(later)
                else:
                    self._read()
            except SmlpError as error:
                self._is_behind = True
                log.warning("The events are stored, and answers do not have them yet. %s", error)
        return batch.summary

    def compare(self, state: NetworkState | None, record: NetworkRecord, was_edited: bool) -> None:
        """`record` was read while `state` was current. `was_edited` concerns the whole database."""
        self._may_be_edited |= was_edited
        if state is not None and state is self._state:
            if record.edition != state.record.edition:
                self._forget()
            elif record.revision != state.record.revision:
                # A batch of ours may be between its commit and its new state.
                self._is_behind |= not self._changing.locked() and state is self._state
        is_annotated = state is not None and record.last_annotation != state.record.last_annotation
        if self._state is None or self._is_behind or self._may_be_edited or is_annotated:
            self._wakes.set()

    def close(self) -> None:
        self._is_closed = True
        self._forget()
        self._wakes.set()

    def _answers(self, state: NetworkState) -> LiveAnswers:
        # Any commit may have changed a graph that is the user's own.
        is_behind = self._is_behind or (self._may_be_edited and state.record.attached)
        why_behind = self._why_unreachable() or (_BEING_READ if is_behind else None)
        if is_behind and self._failure and not self._why_unreachable():
            why_behind = f"Events have changed in Neo4j, and cannot be read. {self._failure}"
        training = self._training
        return LiveAnswers(
            state, why_behind, f"{training.progress or 'Working'}." if training else None
        )

    def _forget(self) -> None:
        """A deleted person must not stay in memory, not even until the next reading."""
        self._has_state.clear()
        self._state, self._unstored, self.derived, self._last_training = None, {}, {}, None
        threading.Thread(target=_free_memory, daemon=True).start()

    def _follow(self) -> None:
        while self._wakes.wait() and not self._is_closed:
            self._wakes.clear()
            if time.monotonic() < self._next_attempt:
                continue
            try:
                with self._changing, collecting(self._reading):
                    self._catch_up()
                self._failure = None
            except Exception as error:
                if str(error) != self._failure:
                    log.warning("Cannot read %r. %s", self.name, error)
                self._failure = str(error) or repr(error)
                self._next_attempt = time.monotonic() + _SECONDS_BEFORE_RETRY
                if not isinstance(error, DatabaseError):
                    self._next_attempt = max(self._next_attempt, self._next_check)
            self._reading.warnings.clear()

    def _catch_up(self) -> None:
        state, record = self._state, self._network._record()
        if state is None or record.revision != state.record.revision:
            # It must not outlive a delete that is noticed during the reading.
            del state
            self._is_behind = True
            self._read()
        elif self._may_be_edited and time.monotonic() >= self._next_check and not self._training:
            self._read()
        elif results_version(self._database, record) != state.results_version:
            self._build(state.rebuilt(record), state.names)
        else:
            # It keeps the state's cached answers, which a copy would lose.
            state.record.last_annotation = record.last_annotation
            self._is_behind = False

    def _read(self) -> None:
        def read(record: NetworkRecord) -> tuple[StoredGraph, dict[str, str]]:
            stored = self._network._stored(record, checks_feed=False)
            return stored, reading.read_names(self._database, record, stored.players)

        collect_garbage()
        started, was_edited, self._may_be_edited = time.monotonic(), self._may_be_edited, False
        try:
            stored, names = self._network._read_consistently(read)
            state, record = self._state, stored.record
            if state and record.edition != state.record.edition:
                self._forget()
            elif (
                state
                and state.results_version == results_version(self._database, record)
                and state.has_contents_of(stored, names)
            ):
                self._is_behind = False
                return
            self._build(stored, names)
        except Exception:
            self._may_be_edited |= was_edited
            raise
        finally:
            self._next_check = started + (time.monotonic() - started) / _SHARE_FOR_CHECKING

    def _build(self, stored: StoredGraph, names: dict[str, str]) -> None:
        config, version = self._network._config, events_version(stored, self._state)
        build = partial(NetworkState.of, self._database, config, stored, names, version)
        state = build()
        if layers := self._unstored.keys() & state.layers_without_model:
            unstored = {layer: self._unstored[layer] for layer in layers}
            stored.last_runs = replace(stored.last_runs, unstored=unstored)
            state = build()
        self._publish(state)
        self._is_behind = False

    def _publish(self, state: NetworkState) -> None:
        if self._is_closed:
            return
        lacking = state.layers_without_model
        # Training that has failed may succeed with another snapshot.
        occasion = lacking, state.graph.completed.snapshots
        starts_training = lacking and not self._training and occasion != self._last_training
        if starts_training:
            self._training, self._last_training = CollectedFeedback(), occasion
        self._state = state
        self._has_state.set()
        if starts_training:
            threading.Thread(target=self._train, daemon=True).start()

    def _train(self) -> None:
        try:
            with _one_training, collecting(self._training):
                self._train_missing_models()
                self._store_first_results()
        except SmlpError as error:
            if not self._is_closed:
                log.warning("Training for %r has failed. %s", self.name, error)
            if isinstance(error, DatabaseError) and not isinstance(error, ReadOnlyError):
                self._last_training = None
                time.sleep(_SECONDS_BEFORE_RETRY)
        finally:
            gc.collect()
            with self._changing:
                self._training = None
                # It may lack other models by now.
                if state := self._state:
                    self._publish(state)

    def _train_missing_models(self) -> None:
        # If a delete comes meanwhile, this dictionary is no longer the network's.
        state, unstored = self._state, self._unstored
        if state is None:
            return
        analysis, layers = state.rebuilt(state.record).analysis, set(state.layers_without_model)
        # With the cache, the next start need not train again.
        unstored |= models.train(analysis, layers, state.options, self._network._cache())
        self._build_again()

    def _store_first_results(self) -> None:
        """Only a network that has no results gets any, so none of the user's is replaced."""
        if not (self._may_write and (state := self._state) and state.models):
            return
        record, has_times = state.record, state.graph.has_times
        del state
        if read_runs(self._database, record) or read_activity_runs(self._database, record):
            return
        if has_times:
            self._network.refresh()
        else:
            self._network.predict()
        self._build_again()

    def _build_again(self) -> None:
        with self._changing:
            state, record = self._state, self._network._record()
            if state and record.revision == state.record.revision:
                self._build(state.rebuilt(record), state.names)
            else:
                self._read()


def _free_memory() -> None:
    for seconds in _SECONDS_BEFORE_FREEING:
        time.sleep(seconds)
        gc.collect()
        release_memory()
