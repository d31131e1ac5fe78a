"""Renders the report."""

import base64
import hashlib
import json
from importlib.resources import files
from typing import Any

import numpy as np

from smlp_graph.compute.figures import calibration_error
from smlp_graph.graph.timeline import DAY, Width
from smlp_graph.report.findings import findings
from smlp_graph.report.lookup import lookup
from smlp_graph.report.plots.accuracy import FEWEST_IN_A_BIN
from smlp_graph.report.results import LAYERS_IN_DETAIL, Results
from smlp_graph.report.templating import new_environment, variables_of_layers, variables_of_network
from smlp_graph.report.verdicts import about_tests


def render(results: Results) -> str:
    def player_address(player: str) -> str | None:
        """Without predictions, the page has no search to link to."""
        return f"#player-{results.players.number(player)}" if results.runs else None

    name = results.info.attrs["network"]
    of_network = variables_of_network(name, results.dates, results.layers, results.hostile)
    script = (files("smlp_graph.report") / "templates" / "lookup.js").read_text(encoding="utf-8")
    template = new_environment().get_template("report.html")
    return template.render(
        briefing=results.briefing,
        has_predictions=bool(results.runs),
        track_records=results.track_records,
        findings=list(findings(results)),
        player_name=results.players.name,
        player_address=player_address,
        after_command="write the report again",
        width=Width,
        half_a_day=DAY // 2,
        lookup=lookup(results, of_network["colours"]),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **of_network,
        **variables_of_layers(results),
        **_of_evaluation(results),
    )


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
