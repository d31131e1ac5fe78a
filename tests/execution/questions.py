"""A network with all that sharing it out could break, and the questions to put to it."""

import numpy as np
import pandas as pd

from smlp_graph import analyze, generate_world
from tests.support import limited


def _events():
    rng, world = np.random.default_rng(0), generate_world(150, 22, 5_000, hub_share=0.5, seed=5)
    is_weekend = world["time"].dt.day_of_week >= 5
    world = world[~is_weekend | (rng.random(len(world)) < 0.2)]
    # One message to many, whose recipients are in other shards than its sender.
    broadcasts = world[world["layer"] == "message"].sample(30, random_state=0)
    broadcasts = broadcasts.loc[broadcasts.index.repeat(5)]
    broadcasts["target"] = rng.choice(world["source"], len(broadcasts))
    edits = world.sample(600, random_state=1).assign(layer="edit")
    edits["target"] = [f"page {n}" for n in rng.integers(25, size=len(edits))]
    late = world.tail(3).assign(source=["late 1", "late 2", "late 2"])
    events = pd.concat([world, broadcasts, edits, late], ignore_index=True)
    return events.assign(weight=rng.choice([1, 2, 0.3], len(events)))


EVENTS = _events()
_IDS = np.unique(EVENTS["source"])
READING = {
    "undirected": "trade",
    "players": pd.DataFrame({"id": _IDS, "team": np.arange(len(_IDS)) % 7, "name": _IDS + "!"}),
}

QUESTIONS = {
    "learned": lambda network, **on: network.predict(use_property="team", **on),
    "smlp": lambda network, **on: network.predict(method="smlp", start="latest", **on),
    "both ends": lambda network, **on: network.predict(
        "raid", "recency", lists="both", only_new=True, new_in="any", exclude=_IDS[:9], **on
    ),
    "training set": lambda network, **on: network.training_set("trade", use_property="team"),
    "player features": lambda network, **on: network.player_features(layer="raid", start="latest"),
    "signs": lambda network, **on: network.signs(**on),
    "fitted signs": lambda network, **on: network.signs(sign_rule="fitted", **on),
    "evaluate": lambda network, **on: network.evaluate(
        "trade", "fixed", last=1, runs=1, horizon="2d", **on
    ),
}


def network_with(**limits):
    """It has so few candidates that they are chosen."""
    return analyze(EVENTS, config=limited(candidates=(40, 40), **limits), **READING)
