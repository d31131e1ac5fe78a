"""The analytics on a network in memory."""

import json
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from smlp_graph import defaults
from smlp_graph.api.loading import opened
from smlp_graph.api.options import (
    Evaluating,
    File,
    Names,
    Predicting,
    Reading,
    Scoring,
    Source,
    Time,
    checked,
    listed,
)
from smlp_graph.compute.arrays import Ints, distinct
from smlp_graph.compute.workers import workers
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.evaluation import rolling, summary
from smlp_graph.feedback import log, step
from smlp_graph.files.companions import read_pairs
from smlp_graph.files.values.times import parse_time
from smlp_graph.forecast import explanation
from smlp_graph.forecast import lists as ranking
from smlp_graph.forecast.registry import (
    METHODS,
    Method,
    method_named,
    methods_named,
    usable,
    voters_named,
)
from smlp_graph.network.multiplex import Multiplex
from smlp_graph.paper.cut import Cut, Question, Settings
from smlp_graph.paper.signs import evidence_by_snapshot

_FEW_PAIRS_FOR_BORDA = 30


def analyze(source: Source, **options: Unpack[Reading]) -> "Analysis":
    """Read files, a DataFrame or a NetworkX graph into memory. No database is involved.

    >>> events = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "weight": [2, 3]})
    >>> analyze(events).score([("a", "c")], method="cn")["score"].tolist()
    [5.0]
    """
    with opened(source, options) as (events, _):
        whole = events.spool.whole()
        for layer in (events.hostile or set()) - whole.layers.keys():
            raise unknown_name("hostile layer", layer, whole.layers)
        return Analysis(
            Multiplex.from_events(whole.ids, whole.layers, events.timeline(), events.hostile)
        )


def list_methods() -> pd.DataFrame:
    """Every method's name, family and summary."""
    rows = [(method.name, method.family, method.summary) for method in METHODS.values()]
    return pd.DataFrame(rows, columns=["method", "family", "summary"])


class Analysis:
    """A network in memory, from `analyze` or `Network.in_memory`.

    Calls with the same options share signs and trained models.
    """

    def __init__(self, multiplex: Multiplex, names_of: explanation.Namer = list) -> None:
        self._multiplex, self._names_of = multiplex, names_of
        self._latest: Cut | None = None

    def activity(self) -> pd.DataFrame:
        """The number of linked ordered pairs in each layer and snapshot."""
        multiplex = self._multiplex
        numbers = np.arange(multiplex.snapshots)
        starts = [
            multiplex.timeline.show(multiplex.start_of(number)) for number in range(len(numbers))
        ]
        tables = [
            pd.DataFrame({"layer": name, "snapshot": numbers + 1, "start": starts}).assign(
                links=np.bincount(links.snapshot, minlength=len(numbers))
            )
            for name, links in zip(multiplex.layers, multiplex.links, strict=True)
        ]
        return pd.concat(tables).sort_values(["layer", "snapshot"], ignore_index=True)

    def signs(
        self,
        *,
        by_snapshot: bool = False,
        sign_rule: str = defaults.SIGN_RULE,
        as_of: Time | None = None,
    ) -> pd.DataFrame:
        """Each ordered pair of layers with its sign and evidence. See also `attrs["hostile"]`."""
        cut = self._cut({"sign_rule": sign_rule, "as_of": as_of})
        with step("Finding signs"):
            if by_snapshot:
                return evidence_by_snapshot(cut.history)
            table = cut.signs.table()
        table.attrs = {"hostile": list(cut.signs.hostile)}
        return table

    def score(
        self,
        pairs: File | pd.DataFrame | Iterable[tuple[str, str]],
        layer: str | None = None,
        method: str = defaults.METHOD,
        **options: Unpack[Scoring],
    ) -> pd.DataFrame:
        """The scores of the given pairs for the next snapshot, in the order given."""
        chosen = method_named(method)
        if not isinstance(pairs, str | pd.DataFrame) and isinstance(pairs, Iterable):
            pairs = pd.DataFrame(list(pairs), columns=["source", "target"], dtype=object)
        table = read_pairs(pairs)
        cut = self._forecasting_cut(checked(options, Scoring))
        number, chosen = self._one_layer(cut, layer), _usable(chosen, cut)
        sources, targets = self._pairs(cut, table["source"], table["target"])
        if chosen.is_borda and len(table) < _FEW_PAIRS_FOR_BORDA:
            log.warning(
                "%s gives Borda points, which compare only the %d pairs given. Give more pairs, "
                "or use `explain`.",
                *(chosen.name, len(table)),
            )
        with step("Scoring"):
            return table.assign(score=chosen.score(Question(cut, number, sources, targets)))

    def predict(
        self,
        layers: Names | None = None,
        method: str = defaults.METHOD,
        **options: Unpack[Predicting],
    ) -> pd.DataFrame:
        """Each source's best targets. `attrs` says which layers, method and snapshot were used."""
        asked, rest = method_named(method), checked(options, Predicting)
        cut = self._forecasting_cut(rest)
        history, chosen = cut.history, _usable(asked, cut)
        numbers = self._layers(history, layers)
        if rest.get("min_probability") is not None and chosen.family != "learned":
            raise InputError(
                f"--min-probability needs probabilities, and {chosen.name} gives none."
            )
        sources = listed(rest.pop("sources", None))
        with workers(rest.pop("scheduler", None)) as spread:
            only = distinct(self._players(cut, sources)) if sources else None
            table = ranking.predict(
                cut, numbers, chosen, ranking.Request(sources=only, **rest), spread
            )
        start, stop = (history.start_of(history.snapshots + shift) for shift in (0, 1))
        timed = history.timeline.clock != "none"
        table.attrs = {
            "layers": [history.layers[number] for number in numbers],
            "method": chosen.name,
            "from": history.timeline.show(start) if timed else None,
            "until": history.timeline.show(stop) if timed else None,
            "from_microseconds": start,
        }
        return table

    def explain(
        self,
        source: str,
        target: str,
        layer: str | None = None,
        method: str = defaults.METHOD,
        *,
        exhaustive: bool = False,
        **options: Unpack[Scoring],
    ) -> pd.DataFrame:
        """The score, what made it up, and the pair's history, common neighbours and signs."""
        chosen = method_named(method)
        cut = self._forecasting_cut(checked(options, Scoring))
        number, pair = (
            self._one_layer(cut, layer),
            np.concatenate(self._pairs(cut, [str(source)], [str(target)])),
        )
        with step("Explaining"):
            chosen = _usable(chosen, cut)
            return explanation.explain(cut, number, chosen, pair, exhaustive, self._names_of)

    def evaluate(
        self,
        layers: Names | None = None,
        methods: Names | None = None,
        **options: Unpack[Evaluating],
    ) -> pd.DataFrame:
        """A rolling test on the last snapshots: a row for each layer and method."""
        chosen = methods_named(listed(methods) or ["all"])
        rest = checked(options, Evaluating)
        rest.setdefault("last", defaults.TEST_SNAPSHOTS)
        rest.setdefault("runs", defaults.RUNS)
        cut = self._forecasting_cut(rest)
        history, numbers = cut.history, self._layers(cut.history, layers)
        with workers(rest.pop("scheduler", None)) as spread:
            cells = rolling.roll(history, numbers, chosen, cut.settings, spread=spread, **rest)
        if fallbacks := [cell.fallback for cell in cells if cell.fallback]:
            log.warning("In %d of %d tests, %s.", len(fallbacks), len(cells), fallbacks[0])
        untimed = history.timeline.clock == "none"
        table = summary.summarise(cells, [method.name for method in chosen], untimed)
        tested = [] if untimed else rolling.snapshots_to_test(history, rest["last"])
        parameters = {**options, **rest, "snapshots": [snapshot + 1 for snapshot in tested]}
        parameters.pop("scheduler", None)
        table.attrs = {
            "curves": json.dumps(summary.curves(cells)),
            "parameters": json.dumps(parameters, default=str),
        }
        return table

    def _cut(self, options: dict[str, Any]) -> Cut:
        """The cut that `options` ask for. The options that it uses are taken out of them."""
        multiplex, stop = self._multiplex, self._multiplex.snapshots
        if (as_of := options.pop("as_of", None)) is not None:
            if multiplex.timeline.clock == "none":
                raise InputError("--as-of needs a network with times.")
            stop = min(
                multiplex.snapshot_of(parse_time(as_of, "--as-of", multiplex.timeline.clock)), stop
            )
            if stop < 1:
                first_end = multiplex.timeline.show(multiplex.start_of(1))
                raise InputError(
                    f"No snapshot has ended by --as-of {as_of}. The first ends at {first_end}."
                )
        voters = voters_named(listed(options.pop("voters", None)))
        given = {key: options.pop(key) for key in Scoring.__annotations__ if key in options}
        settings = Settings(extra_voters=voters, **given)
        cut = self._latest
        if cut is None or (cut.history.snapshots, cut.settings) != (stop, settings):
            cut = self._latest = Cut(multiplex.until(stop), settings)
        if not cut.history.known:
            raise InputError("There is no event between two different players to work from.")
        return cut

    def _forecasting_cut(self, options: dict[str, Any]) -> Cut:
        cut = self._cut(options)
        history = cut.history
        if history.snapshots == self._multiplex.snapshots and history.looks_unfinished():
            start = history.timeline.show(history.start_of(history.last))
            log.warning(
                "The last snapshot, from %s, looks unfinished, which skews forecasts and tests. "
                "--as-of %s leaves it out.",
                *(start, start),
            )
        return cut

    def _layers(self, history: Multiplex, names: Names | None) -> list[int]:
        numbers = dict.fromkeys(
            map(self._multiplex.layer_number, listed(names) or sorted(history.layers))
        )
        for number in numbers:
            if number >= len(history.layers):
                raise InputError(
                    f"The layer {self._multiplex.layers[number]!r} has no events before --as-of."
                )
        return list(numbers)

    def _one_layer(self, cut: Cut, name: str | None) -> int:
        numbers = self._layers(cut.history, name)
        if len(numbers) > 1:
            raise InputError(
                f"Choose one of the {len(numbers)} layers with --layer. `smlp info` lists them."
            )
        return numbers[0]

    def _players(self, cut: Cut, ids: list[str] | pd.Series) -> Ints:
        numbers = self._multiplex.player_numbers(ids)
        for number in numbers[numbers >= cut.history.known][:1]:
            player = self._multiplex.players[number]
            raise InputError(
                f"The player {player!r} has no event with anyone else in the snapshots used."
            )
        return numbers

    def _pairs(
        self, cut: Cut, sources: list[str] | pd.Series, targets: list[str] | pd.Series
    ) -> tuple[Ints, Ints]:
        xs, ys = self._players(cut, sources), self._players(cut, targets)
        for number in xs[xs == ys][:1]:
            raise InputError(
                f"A pair needs two players, and one has {cut.history.players[number]!r} twice."
            )
        return xs, ys


def _usable(method: Method, cut: Cut) -> Method:
    method, reason = usable(method, cut)
    if reason:
        log.warning("The method %s.", reason)
    return method
