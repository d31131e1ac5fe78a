"""The words from which features' summaries are put together."""

from smlp_graph.candidates.adjacency import HALF_LIVES
from smlp_graph.state.rows import Slot

IN_SLOT = {
    Slot.OWN: "in the layer",
    Slot.NEAREST: "in the most similar layer",
    Slot.SECOND: "in the second most similar layer",
    Slot.ALL: "in all layers",
}
DECAYED = {speed: f"halved every {life:g} snapshots" for speed, life in HALF_LIVES.items()}
#: What each of the state's `MEASURES` says of some links.
MEASURED = {
    "links": "their number",
    **{speed: f"their number, {decayed}" for speed, decayed in DECAYED.items()},
    "weight": f"the sum of ln(1 + weight), {DECAYED['slow']}",
    "last_weight": f"the sum of ln(1 + weight), {DECAYED['fast']}",
    "broadcasts": f"those sent to four or more at once, {DECAYED['slow']}",
    "new_fast": f"first contacts, {DECAYED['fast']}",
    "new_slow": f"first contacts, {DECAYED['slow']}",
    "age": "snapshots since the last",
    "broadcast_age": "snapshots since the last that was sent to four or more at once",
    "first_age": "snapshots since the first",
    "partners": "distinct partners",
    "latest": "distinct partners within one snapshot's time",
}
