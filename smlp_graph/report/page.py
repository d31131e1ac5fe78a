"""Renders the report."""

import base64
import hashlib
import io
import json
import shlex
from collections import defaultdict
from importlib.resources import files
from itertools import permutations
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from smlp_graph.briefing import text as briefing_text
from smlp_graph.briefing.recent import RECENT_SNAPSHOTS
from smlp_graph.compute.figures import calibration_error
from smlp_graph.compute.threads import ignoring_warnings
from smlp_graph.explain import words
from smlp_graph.explain.bands import summed_bands
from smlp_graph.graph.names import printable
from smlp_graph.graph.timeline import DAY, Width
from smlp_graph.report import plots
from smlp_graph.report.findings import about_effects, findings, plainest
from smlp_graph.report.lookup import lookup
from smlp_graph.report.plots.accuracy import FEWEST_IN_A_BIN, track_record
from smlp_graph.report.plots.canvas import NARROW
from smlp_graph.report.plots.colours import GREY, layer_colours
from smlp_graph.report.results import LAYERS_IN_DETAIL, Results
from smlp_graph.report.verdicts import about_record, about_tests
from smlp_graph.signs.remarks import about_meaning

_LAYERS_IN_GRID, _LAYERS_WITH_INFORMATION = 14, 3
_EFFECTS_DRAWN, _EFFECTS_IN_WORDS = 12, 6
_SURPRISES_SHOWN = 6


def render(results: Results) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("smlp_graph.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    wording = words.amount, words.counted, words.figure, words.named, words.percent, words.share
    environment.filters |= {each.__name__: each for each in wording}
    environment.filters |= {"image": _data_address, "narrowed": _narrowed}
    # An evaluation or an old run may name a layer that has since been deleted.
    colours = defaultdict(lambda: GREY, layer_colours(results.layers, results.hostile))
    script = (files("smlp_graph.report") / "templates" / "lookup.js").read_text(encoding="utf-8")
    return environment.get_template("report.html").render(
        results=results,
        dates=results.dates,
        facts=results.info.attrs,
        findings=list(findings(results)),
        about_meaning=about_meaning,
        network_flag=f"-n {shlex.quote(results.info.attrs['network'])}",
        plots=plots,
        colours=colours,
        width=Width,
        half_a_day=DAY // 2,
        briefing_text=briefing_text,
        layers_in_detail=LAYERS_IN_DETAIL,
        most_surprises=_SURPRISES_SHOWN,
        recent_snapshots=RECENT_SNAPSHOTS,
        summed_bands=summed_bands,
        about_record=about_record,
        track_record=track_record,
        lookup=lookup(results, colours),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **_of_layers(results),
        **_of_evaluation(results),
    )


def _of_layers(results: Results) -> dict[str, Any]:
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
        "grid_layers": results.layers[:_LAYERS_IN_GRID],
        "informative": [pair for pair in pairs if is_informative[pair]],
        "uninformative": [pair for pair in pairs if not is_informative[pair]],
        "effects": effects,
        "effects_in_words": sentences,
    }


def _of_evaluation(results: Results) -> dict[str, Any]:
    if (evaluation := results.evaluation) is None:
        return {"calibration_bins": None}
    tested = set(evaluation.dropna(subset="auroc")["layer"])
    bins = json.loads(evaluation.attrs["curves"])["calibration"]
    return {
        "about_tests": about_tests,
        "tested_layers": [layer for layer in results.layers if layer in tested][:LAYERS_IN_DETAIL],
        "calibration_bins": np.sum(list(bins.values()), axis=0) if bins else None,
        "calibration_error": calibration_error,
        "fewest_in_a_bin": FEWEST_IN_A_BIN,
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
