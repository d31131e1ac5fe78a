"""What stored runs offer a later forecast: models to keep, and predictions to agree with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from smlp_graph.database.results import Run
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import Timeline
from smlp_graph.training.calibrated_model import (
    CalibratedModel,
    MisfitError,
    Models,
    OtherReleaseError,
)

_REMEDY = "Run `smlp predict` without --keep-model to train one."


@dataclass(frozen=True)
class LastRuns:
    #: Oldest first.
    runs: Sequence[Run]
    #: Saved models by id.
    models: Mapping[str, bytes]
    #: By layer, those that a live network trained for itself. They go before the stored ones.
    unstored: Models = field(default_factory=dict)
    #: Gives the time of the network's last event.
    last_time: Callable[[], int] | None = None
    _opened: dict[str, CalibratedModel] = field(default_factory=dict)

    def kept_models(self, context: ForecastContext, layers: list[int]) -> Models:
        """Each layer's last model, if it fits this forecast."""
        names = [context.graph.layers[layer] for layer in layers]
        try:
            return {name: self._checked(self.last_model(name), context, name) for name in names}
        except MisfitError as error:
            raise MisfitError(f"Cannot keep the last model. {error} {_REMEDY}") from error

    def fitting_models(self, context: ForecastContext) -> Models:
        """Those of `kept_models` for all layers, or none if one of them does not fit."""
        try:
            return self.kept_models(context, list(range(len(context.graph.layers))))
        except MisfitError:
            return {}

    def are_of_another_release(self) -> bool:
        """Whether a layer's last model was made for other features than this release has."""
        for layer in {run.layer for run in self.runs}:
            try:
                self.last_model(layer)
            except OtherReleaseError:
                return True
            except MisfitError:
                continue
        return False

    def fit_snapshots(self, timeline: Timeline) -> bool:
        """Whether the last model's training ended with one of the timeline's snapshots."""
        ends = [run.model_until for run in self.runs if run.model_until is not None]
        return not ends or timeline.is_boundary(ends[-1])

    def disagreement(
        self, context: ForecastContext, method: str, layer: str, model: CalibratedModel
    ) -> str | None:
        """Why the model's scores on this forecast may not be the stored ones, if there are any."""
        graph = context.graph
        for run in self.runs:
            if (run.layer, run.method) != (layer, method):
                continue
            if run.start != graph.cutoff:
                return f"they are for the snapshot from {graph.timeline.show(run.start)}"
            if run.stop != context.stop:
                return f"they reach to {graph.timeline.show(run.stop)}"
            if run.model is None and model.model.is_portable:
                return "an earlier release made them"
            if run.history != graph.multiplex.digest:
                return "the events have changed since"
            if run.model not in (None, model.id):
                return "they come from another model, which --keep-model uses"
        return None

    def last_model(self, layer: str) -> CalibratedModel:
        if layer in self.unstored:
            return self.unstored[layer]
        # A layer without a run of its own may be served by the model of another's.
        with_models = [run for run in reversed(self.runs) if run.model in self.models]
        for run in sorted(with_models, key=lambda run: run.layer != layer):
            model_id = str(run.model)
            if model_id not in self._opened:
                self._opened[model_id] = CalibratedModel.from_bytes(self.models[model_id])
            if layer in self._opened[model_id].layers:
                return self._opened[model_id]
        raise MisfitError(
            f"None was trained for the layer {layer!r}." if with_models else "None is stored."
        )

    def _checked(
        self, model: CalibratedModel, context: ForecastContext, layer: str
    ) -> CalibratedModel:
        graph, timeline = context.graph, context.graph.timeline
        if model.width != timeline.show_width():
            raise MisfitError(
                f"It was trained on snapshots of {model.width}, and they are now of "
                f"{timeline.show_width()}."
            )
        if model.horizon != context.config.horizon:
            raise MisfitError(f"It was trained for --horizon {model.horizon or model.width}.")
        if (used := model.features.properties) != tuple(graph.attributes):
            flags = " ".join(f"--use-property {name}" for name in used) or "no --use-property"
            raise MisfitError(f"It was trained with {flags}.")
        if model.until > graph.cutoff and not self._is_from_last_event(model, graph):
            raise MisfitError(
                f"It was trained on events up to {timeline.show(model.until)}, and so has seen "
                f"what a forecast from {timeline.show(graph.cutoff)} is about."
            )
        for other in model.layers[layer]:
            if other not in graph.layers:
                raise MisfitError(f"It needs the layer {other!r}, which has no events.")
        return model

    def _is_from_last_event(self, model: CalibratedModel, graph: TemporalGraph) -> bool:
        """Whether the model has seen only the empty rest of the snapshot that the events end in."""
        timeline, cutoff = graph.timeline, graph.cutoff
        is_in_snapshot = model.until <= timeline.start(timeline.index(cutoff - 1) + 1)
        return is_in_snapshot and self.last_time is not None and self.last_time() < cutoff
