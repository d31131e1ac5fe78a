"""Layers that may be hostile by what the user calls them."""

import re
from collections.abc import Iterable

from smlp_graph.graph.schema import GraphSchema

# Words with a common harmless sense in a log, such as "report", "hit" and "flag", are left out.
_HOSTILE_WORDS = """
    abuse accuse aggression aggressive agonistic ambush antagonism antagonistic assault attack ban
    battle betray blacklist blame block boycott bully coerce combat condemn conflict criticise
    criticize damage denounce desesteem disagree disapprove disesteem dislike dispute distrust
    downvote enemy enmity feud fight foe gank grief harass hate hostile hostility insult invade
    invasion kick kill mistrust murder mute negative oppose opposition pillage plunder punish pvp
    raid revert rival rivalry rob sabotage sanction siege steal sue theft threat threaten troll
    undo vandalism violence war
"""
_NEGATIONS = {"anti", "no", "non", "not", "un", "without"}


def _inflections(word: str) -> set[str]:
    """
    >>> {"bans", "banned"} <= _inflections("ban"), "enemies" in _inflections("enemy")
    (True, True)
    """
    stems = {word.removesuffix("e"), word + word[-1], re.sub("y$", "i", word)}
    plural = re.sub("y$", "ie", word) + "e" * word.endswith(("s", "sh")) + "s"
    return {word, plural, *(stem + ending for stem in stems for ending in ("ed", "ing"))}


_HOSTILE_FORMS = {form for word in _HOSTILE_WORDS.split() for form in _inflections(word)}


def hostile_word_in(name: str) -> str | None:
    """
    >>> list(map(hostile_word_in, ["undo_author", "blocked by", "blockchain", "non-aggression"]))
    ['undo', 'blocked', None, None]
    """
    words = re.findall(r"[^\W\d_]+", name)
    if _NEGATIONS.intersection(words):
        return None
    return next((word for word in words if word in _HOSTILE_FORMS), None)


def suspected_by_name(layers: Iterable[str], schema: GraphSchema) -> dict[str, str]:
    """Each with the reason."""
    reasons = {}
    for layer in layers:
        if layer in schema.negative_layers:
            reasons[layer] = "it is made from negative ratings"
        elif word := hostile_word_in(layer):
            reasons[layer] = "by its name" if word == layer else f"by the word “{word}” in its name"
    return reasons
