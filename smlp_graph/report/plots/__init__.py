"""Plots of the API's tables. Each returns a Matplotlib figure and shows nothing by itself."""

from smlp_graph.report.plots.accuracy import calibration, methods, roc
from smlp_graph.report.plots.layers import activity, effects, information, signs
from smlp_graph.report.plots.pair import neighbourhood

__all__ = [
    "activity",
    "calibration",
    "effects",
    "information",
    "methods",
    "neighbourhood",
    "roc",
    "signs",
]
