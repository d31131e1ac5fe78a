"""The filters and variables of the templates that the report shares with the explorer."""

import base64
import io
import shlex
from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import permutations
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from smlp_graph.briefing import text as briefing_text
from smlp_graph.briefing.recent import RECENT_SNAPSHOTS
from smlp_graph.compute.threads import ignoring_warnings
from smlp_graph.explain import words
from smlp_graph.explain.bands import summed_bands
from smlp_graph.explain.dates import Dates
from smlp_graph.graph.names import printable
from smlp_graph.report import plots
from smlp_graph.report.findings import about_effects, plainest
from smlp_graph.report.plots.accuracy import track_record
from smlp_graph.report.plots.canvas import NARROW
from smlp_graph.report.plots.colours import GREY, layer_colours
from smlp_graph.report.results import LAYERS_IN_DETAIL, LayerResults
from smlp_graph.report.verdicts import about_record
from smlp_graph.signs.remarks import about_meaning

_LAYERS_IN_GRID, _LAYERS_WITH_INFORMATION = 14, 3
_EFFECTS_DRAWN, _EFFECTS_IN_WORDS = 12, 6
_SURPRISES_SHOWN = 6


def new_environment(*more_packages: str) -> jinja2.Environment:
    """It finds the report's templates, and those of the further packages."""
    packages = "smlp_graph.report", *more_packages
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(list(map(jinja2.PackageLoader, packages))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    wording = words.amount, words.counted, words.figure, words.named, words.percent, words.share
    environment.filters |= {each.__name__: each for each in wording}
    environment.filters |= {"image": _data_address, "narrowed": _narrowed}
    environment.globals.update(
        about_meaning=about_meaning,
        about_record=about_record,
        briefing_text=briefing_text,
        layers_in_detail=LAYERS_IN_DETAIL,
        most_surprises=_SURPRISES_SHOWN,
        plots=plots,
        recent_snapshots=RECENT_SNAPSHOTS,
        summed_bands=summed_bands,
        track_record=track_record,
    )
    return environment


def variables_of_network(
    name: str, dates: Dates, busiest_layers: Iterable[str], hostile: Collection[str]
) -> dict[str, Any]:
    """Those that every template may use."""
    # An evaluation or an old run may name a layer that has since been deleted.
    colours = defaultdict(lambda: GREY, layer_colours(busiest_layers, hostile))
    return {"dates": dates, "colours": colours, "network_flag": f"-n {shlex.quote(name)}"}


def variables_of_layers(results: LayerResults) -> dict[str, Any]:
    """Those of `layers.html`."""
    is_informative = {}
    if results.by_snapshot is not None:
        bits = results.by_snapshot.set_index(["layer", "other"]).filter(like="mi_")
        is_informative = bits.fillna(0).any(axis=1).groupby(level=[0, 1]).any().to_dict()
    busiest = permutations(results.layers[:_LAYERS_WITH_INFORMATION], 2)
    pairs = [pair for pair in busiest if pair in is_informative]
    effects, sentences = results.effects, []
    if effects is not None:
        effects = plainest(effects, _EFFECTS_DRAWN)
        sentences = list(about_effects(effects[:_EFFECTS_IN_WORDS], results.dates.length()))
    return {
        "results": results,
        "facts": results.info.attrs,
        "grid_layers": results.layers[:_LAYERS_IN_GRID],
        "informative": [pair for pair in pairs if is_informative[pair]],
        "uninformative": [pair for pair in pairs if not is_informative[pair]],
        "effects": effects,
        "effects_in_words": sentences,
    }


def _narrowed(figure: Figure) -> Figure:
    figure.set_figwidth(NARROW)
    return figure


def _data_address(figure: Figure) -> str:
    drawing = io.BytesIO()
    # Text stays text, so the reader's fonts can show scripts that Matplotlib's lack.
    with (
        # First, so that threads also take turns at Matplotlib's settings.
        ignoring_warnings("Glyph .* missing"),
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "smlp"}),
    ):
        figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
