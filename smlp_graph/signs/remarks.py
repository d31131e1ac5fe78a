"""What must be said wherever signs are shown, lest they be read as more than they are."""

import shlex
from collections.abc import Collection, Mapping

import pandas as pd

from smlp_graph.explain.words import MOST_NAMED
from smlp_graph.signs.rules import FIRM_EVIDENCE

_MOST_IN_COMMAND = 8


def about_meaning(table: pd.DataFrame) -> list[str]:
    """For a table of signs."""
    remarks = []
    if (table["evidence"] == "fitted").any():
        remarks.append("A fitted sign is the one that forecast best, and 0 leaves a layer out.")
    if (table["sign"] > 0).any():
        remarks.append("A + says that layers go together, and one of them may still be hostile.")
    return remarks


def about_doubts(table: pd.DataFrame, with_advice: bool) -> list[str]:
    """For a table of signs. The advice is the command that declares layers."""
    if not (count := (~table["evidence"].isin(FIRM_EVIDENCE)).sum() // 2):
        return []
    advice = " If you know which are hostile, declare them with `smlp signs --hostile LAYER`."
    return [
        f"The evidence is thin, conflicting or missing for {count:,} of {len(table) // 2:,} pairs "
        f"of layers.{advice * with_advice}"
    ]


def about_suspicion(
    reasons: Mapping[str, str], hostile: Collection[str], network: str | None = None
) -> list[str]:
    """One remark, or none. A declaration replaces all, so its command has the `hostile` too.

    >>> print(*about_suspicion({"war": "by its name"}, ["spy on"], "game"))
    Suspected of being hostile, which changes no sign: “war” (by its name). If so, run \
`smlp signs --hostile 'spy on' --hostile war -n game`.
    """
    if not reasons:
        return []
    said = [f"“{layer}” ({reason})" for layer, reason in sorted(reasons.items())[:MOST_NAMED]]
    if more := len(reasons) - len(said):
        said.append(f"and {more:,} more")
    layers = sorted({*hostile, *reasons})
    if len(layers) > _MOST_IN_COMMAND:
        layers = ["LAYER"]
    words = [word for layer in layers for word in ("--hostile", layer)]
    command = shlex.join(["smlp", "signs", *words, *(["-n", network] if network else [])])
    return [
        f"Suspected of being hostile, which changes no sign: {', '.join(said)}. "
        f"If so, run `{command}`."
    ]
