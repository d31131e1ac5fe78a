"""Each layer has one colour. Whatever is not a layer is drawn in greys."""

from collections.abc import Collection, Iterable, Mapping

INK, GREY, FAINT, PAPER = "#33475B", "#7F8C99", "#B8C2CC", "#E8ECF0"

_HOSTILE = ("#D1342F", "#E8772E", "#A3235F", "#8C5A2B")
_FRIENDLY = ("#1B9E77", "#2B6CB0", "#7B5EA7", "#C9A100", "#3FB0C9", "#7FA62B", "#D77FBF", "#14595E")

Colours = Mapping[str, str]


def layer_colours(layers: Iterable[str], hostile: Collection[str] = ()) -> Colours:
    """Reds for the hostile. The first layers are served first, and no colour is given twice."""
    reds, others = iter(_HOSTILE), iter(_FRIENDLY)
    return {layer: next(reds if layer in hostile else others, GREY) for layer in layers}
