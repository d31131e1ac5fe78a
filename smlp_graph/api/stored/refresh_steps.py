"""The steps of `refresh` that follow the load. A step whose result is stored already is skipped."""

import json
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from smlp_graph import defaults
from smlp_graph.api.options import Names, Predicting, Searching, Spanning, listed
from smlp_graph.api.stored.activity import write_back
from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.api.stored.predicting import predict_and_write
from smlp_graph.api.stored.retraining import why_train
from smlp_graph.api.surprises import from_start_of_span
from smlp_graph.config import ListOptions
from smlp_graph.database import results
from smlp_graph.database.activity_runs import (
    Kind,
    RunOrigin,
    current_activity_runs,
    read_activity_runs,
    remove_activity_runs,
    replace_activity_runs,
)
from smlp_graph.database.catalog import PREDICTOR
from smlp_graph.database.client import Database
from smlp_graph.errors import TooLittleHistoryError
from smlp_graph.explain.dates import Dates
from smlp_graph.feedback import log
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.registry import method_named, usable

# Two steps at once need the memory of both.
_MOST_LINKS_FOR_TWO_STEPS_AT_ONCE = 5_000_000

_Write = Callable[[], None]
#: It computes on any thread, and gives what stores the result, or None if that is stored already.
_Step = Callable[[], _Write | None]


@dataclass(frozen=True)
class RefreshOptions:
    """Each has the meaning of the flag of its name."""

    min_probability: float = defaults.REFRESH_MIN_PROBABILITY
    top: int = defaults.TOP
    budget: int = defaults.BUDGET
    #: None trains if the model is old or has drifted.
    train: bool | None = None
    use_property: Names | None = None
    churn_horizon: str | int | None = None
    seed: int = defaults.SEED

    def __post_init__(self) -> None:
        ListOptions(top=self.top, min_probability=self.min_probability, budget=self.budget)


class RefreshSteps:
    """The caller holds the network's lock on predictions."""

    def __init__(
        self,
        database: Database,
        stored: StoredGraph,
        options: RefreshOptions,
        complete_until: int | None,
    ) -> None:
        self._database, self._stored, self._options = database, stored, options
        self._analysis, self._record = stored.analysis, stored.record
        self._remarks: list[str] = []
        self._spanning: Spanning = {"seed": options.seed}
        self._leave_out_unfinished_snapshot(complete_until)
        self._asking = {**self._spanning, "use_property": sorted(listed(options.use_property))}

    def run(self) -> list[str]:
        """Returns remarks on what was left out, and why."""
        self._remove_remains()
        predicting = self._predictions_to_make()
        churn: Spanning = {**self._spanning, "horizon": self._churn_horizon()}
        steps: dict[str, _Step] = {
            "surprises": self._find_surprises,
            "an outlook": partial(self._forecast_activity, "outlook", self._spanning),
            "churn": partial(self._forecast_activity, "churn", churn),
        }
        background = ThreadPoolExecutor(1)
        try:
            if sum(self._stored.graph.multiplex.sizes) <= _MOST_LINKS_FOR_TWO_STEPS_AT_ONCE:
                steps = {
                    what: background.submit(copy_context().run, step).result
                    for what, step in steps.items()
                }
            if predicting:
                method, asked = predicting
                if not asked.get("keep_model"):
                    # They need the model that is about to be replaced.
                    self._finish("surprises", steps.pop("surprises"))
                about = self._database, self._stored, None, method, asked
                predict_and_write(*about, for_refresh=True)
            for what, step in steps.items():
                self._finish(what, step)
        finally:
            background.shutdown(wait=False, cancel_futures=True)
        return self._remarks

    def _leave_out_unfinished_snapshot(self, complete_until: int | None) -> None:
        """Half a day would look like a quiet one."""
        graph, declared = self._stored.graph, self._record.complete_until
        multiplex, cutoff = graph.multiplex, graph.cutoff
        if multiplex.snapshots < 2 or (declared is not None and declared >= cutoff):
            return
        if complete_until is not None or multiplex.looks_unfinished():
            start = multiplex.start_of(multiplex.last)
            self._spanning["as_of"] = graph.timeline.show(start)
            self._remarks.append(
                f"The events of {Dates(graph.timeline).span(start, cutoff)} seem unfinished, and "
                f"are left out. If they are all there, give --complete-until "
                f"{graph.timeline.show(cutoff)}."
            )

    def _remove_remains(self) -> None:
        """Of a command that was killed after it had published its results."""
        database, record = self._database, self._record
        used = {run.model for run in self._stored.last_runs.runs}
        if (
            results.has_left_over_runs(database, record)
            or not used >= self._stored.last_runs.models.keys()
            or any(run.is_left_over for run in read_activity_runs(database, record))
        ):
            with self._stored.writing_results(PREDICTOR) as claim:
                results.delete_runs(claim, keep_complete=True)
                remove_activity_runs(claim)

    def _finish(self, what: str, step: _Step) -> None:
        try:
            write = step()
        except TooLittleHistoryError:
            self._remarks.append(f"The history is too short for {what}.")
        else:
            if write:
                write()

    def _find_surprises(self) -> _Write | None:
        stored = self._stored
        config = from_start_of_span(stored.graph, self._analysis._configured(self._asking))
        context = self._analysis._context(config)
        span = range(context.graph.cutoff, context.stop)
        if self._is_stored("surprises", span, self._asking):
            return None
        keeps = bool(stored.last_runs.fitting_models(context))
        table = self._analysis.surprises(**cast(Searching, self._asking | {"keep_model": keeps}))
        table["player"] = table["source"].fillna(table["target"])
        digest, remarks = stored.graph.multiplex.digest, table.attrs["remarks"]
        origin = RunOrigin(span, self._asking, digest, remarks=remarks)

        def write() -> None:
            with stored.writing_results(PREDICTOR) as claim:
                replace_activity_runs(claim, stored.players, "surprises", {None: table}, origin)

        return write

    def _predictions_to_make(self) -> tuple[str, Predicting] | None:
        """Their method and options."""
        options, context = self._options, self._context()
        method, reason = usable(method_named(defaults.METHOD), context)
        asked: dict[str, Any] = self._asking | {"top": options.top, "budget": options.budget}
        if reason:
            self._remarks.append(f"The method {reason}.")
        elif options.min_probability:
            asked["min_probability"] = options.min_probability
        if self._are_predictions_stored(context, {"method": method.name} | asked):
            return None
        if not reason:
            asked["keep_model"] = self._keeps_model(context)
        return method.name, cast(Predicting, asked)

    def _keeps_model(self, context: ForecastContext) -> bool:
        if self._options.train is not None:
            return not self._options.train
        if reason := why_train(self._database, self._stored, context):
            log.info("Training a model, since %s.", reason)
        return not reason

    def _are_predictions_stored(self, context: ForecastContext, asked: Mapping[str, Any]) -> bool:
        graph = context.graph
        layers = {
            run.layer
            for run in self._stored.last_runs.runs
            if (run.start, run.stop, run.history)
            == (graph.cutoff, context.stop, graph.multiplex.digest)
            and json.loads(run.parameters) | {"keep_model": None} == {**asked, "keep_model": None}
            and not (self._options.train and run.model_until not in (None, graph.cutoff))
        }
        return layers == set(graph.layers)

    def _forecast_activity(self, kind: Kind, spanning: Spanning) -> _Write | None:
        options, activity = self._options, self._analysis._activity(kind, spanning)
        asked: dict[str, Any] = {**spanning, "budget": options.budget}
        if kind == "outlook":
            asked["min_probability"] = options.min_probability
        if self._is_stored(kind, activity.span, asked):
            return None
        if kind == "outlook":
            table = activity.outlook(None, None, options.budget)
            table = table[table["probability"] >= options.min_probability]
        else:
            table = activity.churn(False, None, options.budget)
        return partial(write_back, self._database, self._stored, kind, table, activity.span, asked)

    def _churn_horizon(self) -> str | int:
        """By default, one that a short history has room for twice."""
        if self._options.churn_horizon is not None:
            return self._options.churn_horizon
        graph = self._context().graph
        snapshots = min(defaults.CHURN_SNAPSHOTS, max((graph.multiplex.snapshots - 2) // 2, 1))
        return graph.timeline.show_width(graph.timeline.width * snapshots)

    def _is_stored(self, kind: Kind, span: range, asked: Mapping[str, Any]) -> bool:
        wanted = span.start, span.stop, self._stored.graph.multiplex.digest, asked
        runs = [r for r in current_activity_runs(self._database, self._record) if r.kind == kind]
        return bool(runs) and all(
            (run.start, run.stop, run.history, json.loads(run.parameters)) == wanted for run in runs
        )

    def _context(self) -> ForecastContext:
        return self._analysis._context(self._analysis._configured(self._asking))
