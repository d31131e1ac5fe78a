"""What stored runs offer a later forecast: models to keep, and predictions to agree with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from smlp_graph.database.results import Run
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import Timeline
from smlp_graph.training.calibrated_model import CalibratedModel, MisfitError, Models

_REMEDY = "Run `smlp predict` without --keep-model to train one."


@dataclass(frozen=True)
class LastRuns:
    #: Oldest first.
    runs: Sequence[Run]
    #: Saved models by id.
    models: Mapping[str, bytes]
    _opened: dict[str, CalibratedModel] = field(default_factory=dict)

    def kept_models(self, graph: TemporalGraph, layers: list[int]) -> Models:
        """Each layer's last model, if it fits this past."""
        try:
            return {graph.layers[n]: self._kept_model(graph, graph.layers[n]) for n in layers}
        except MisfitError as error:
            raise MisfitError(f"Cannot keep the last model. {error} {_REMEDY}") from error

    def fit_snapshots(self, timeline: Timeline) -> bool:
        """Whether the last model's training ended with one of the timeline's snapshots."""
        ends = [run.model_until for run in self.runs if run.model_until is not None]
        return not ends or timeline.is_boundary(ends[-1])

    def disagreement(
        self, graph: TemporalGraph, method: str, layer: str, model: CalibratedModel
    ) -> str | None:
        """Why the model's scores on this past may not be the stored ones, if there are any."""
        for run in self.runs:
            if (run.layer, run.method) != (layer, method):
                continue
            if run.start != graph.start:
                return f"they are for the snapshot from {graph.ended.timeline.show(run.start)}"
            if run.stop != graph.stop:
                return f"they reach to {graph.ended.timeline.show(run.stop)}"
            if run.model is None:
                return "an earlier release made them"
            if run.history != graph.whole.digest:
                return "the events have changed since"
            if run.model != model.id:
                return "they come from another model, which --keep-model uses"
        return None

    def _kept_model(self, graph: TemporalGraph, layer: str) -> CalibratedModel:
        # A layer without a run of its own may be served by the model of another's.
        with_models = [run for run in reversed(self.runs) if run.model in self.models]
        for run in sorted(with_models, key=lambda run: run.layer != layer):
            model_id = str(run.model)
            if model_id not in self._opened:
                self._opened[model_id] = CalibratedModel.from_bytes(self.models[model_id])
            if layer in self._opened[model_id].neighbours:
                return _checked(self._opened[model_id], graph, layer)
        raise MisfitError(
            f"None was trained for the layer {layer!r}." if with_models else "None is stored."
        )


def _checked(model: CalibratedModel, graph: TemporalGraph, layer: str) -> CalibratedModel:
    timeline = graph.ended.timeline
    if model.width != timeline.show_width():
        raise MisfitError(
            f"It was trained on snapshots of {model.width}, and they are now of "
            f"{timeline.show_width()}."
        )
    if model.horizon != (timeline.show_width(graph.horizon) if graph.horizon else None):
        raise MisfitError(f"It was trained for --horizon {model.horizon or model.width}.")
    if (used := model.ranker.features.properties) != tuple(graph.attributes):
        flags = " ".join(f"--use-property {name}" for name in used) or "no --use-property"
        raise MisfitError(f"It was trained with {flags}.")
    if model.until > graph.start:
        raise MisfitError(
            f"It was trained on events up to {timeline.show(model.until)}, and so has seen what "
            f"a forecast from {timeline.show(graph.start)} is about."
        )
    for neighbour in model.neighbours[layer]:
        if neighbour not in graph.layers:
            raise MisfitError(f"It needs the layer {neighbour!r}, which has no events.")
    return model
