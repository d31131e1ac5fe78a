"""Players' activity, counted with pandas from a table of events."""

import numpy as np
import pandas as pd

from tests.support import frame


def during(events, start, stop):
    """Without the events of a player with themselves."""
    start, stop = (pd.to_datetime(end, utc=True) for end in (start, stop))
    times = events["time"]
    if pd.api.types.is_numeric_dtype(times):
        times = pd.to_datetime(times, unit="s", utc=True)
    return events[(times >= start) & (times < stop) & (events["source"] != events["target"])]


def counts(events, layer, direction):
    """`partners` and `events`, by player."""
    own = events[events["layer"] == layer]
    sent = own.rename(columns={"source": "player", "target": "partner"})
    received = own.rename(columns={"target": "player", "source": "partner"})
    rows = {"out": sent, "in": received, "both": pd.concat([sent, received])}[direction]
    return rows.groupby("player")["partner"].agg(partners="nunique", events="size")


def with_counts(outlook, events):
    """With `actual_partners` and `actual_events`, over the outlook's span."""
    happened = during(events, outlook.attrs["from"], outlook.attrs["until"])
    return pd.concat(
        rows.join(counts(happened, *key).add_prefix("actual_"), on="player").fillna(0)
        for key, rows in outlook.groupby(["layer", "direction"])
    )


def game(players=400, days=24, seed=0):
    """Each player has a steady rate until they leave, which a raid makes far likelier.

    Returns the events, and each player's true rate of messages on the last day.
    """
    rng = np.random.default_rng(seed)
    rates, appeal = rng.lognormal(0, 0.9, players), rng.lognormal(0, 0.7, players)
    is_here, rows = np.ones(players, dtype=bool), []
    for day in range(days):
        true_rates = rates * is_here
        sources = np.repeat(np.arange(players), rng.poisson(true_rates))
        targets = (sources + rng.integers(1, 12, len(sources))) % players
        rows += [
            (x, y, day + rng.random(), "message") for x, y in zip(sources, targets, strict=True)
        ]
        raiders = rng.choice(np.flatnonzero(is_here), 12)
        victims = rng.choice(players, 12, p=appeal / appeal.sum())
        rows += [(x, y, day + 0.999, "raid") for x, y in zip(raiders, victims, strict=True)]
        is_here &= rng.random(players) > np.where(np.isin(np.arange(players), victims), 0.6, 0.003)
    events = frame(rows).astype({"source": str, "target": str})
    return events, pd.Series(true_rates, np.arange(players).astype(str))
