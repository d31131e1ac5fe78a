"""What the words of a header usually mean."""

import re
from collections.abc import Sequence
from functools import lru_cache

_SYNONYMS = {
    "source": "source from sender src actor attacker initiator subject author caller rater seller "
    "head node1 player1 user1 actor1 fromnode sourcenode",
    "target": "target to receiver recipient dst dest destination tgt trg victim defender object "
    "callee ratee buyer tail node2 player2 user2 actor2 tonode targetnode recipients receivers "
    "targets victims",
    "time": "time timestamp date datetime ts when at created createdat sentat occurredat eventtime "
    "eventdate edgetime unixtime epoch step timestep tick day start onset",
    "layer": "layer type kind relation relationship interaction action event eventtype edgetype "
    "interactiontype relationtype actiontype category channel",
    "weight": "weight weights strength",
    "count": "count",
}
NAMED_ROLES = tuple(_SYNONYMS)
_ROLE_OF = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
# These yield to any other name for the role: a mail log has `from` and `subject`.
_WEAK_NAMES = "subject object author head tail event category channel day step"
# A column of the plural may as well hold a number of them.
_WEAKEST_NAMES = "recipients receivers targets victims onset"
_SUFFIXES = r"(?:(?:player|user|node|account)?(?:id|name)?|utc|gmt|local|ms|s|sec|seconds)"
# These name a source and a target only together, and only where no other names do.
_PAIRS = (
    "i:j u:v u:i ego:alter follower:followee follower:followed follower:following follower:leader "
    "killer:victim killer:killed trustor:trustee truster:trustee payer:payee lender:borrower "
    "citing:cited voter:candidate winner:loser giver:receiver inviter:invitee liker:liked "
    "blocker:blocked user:friend origin:destination startid:endid startnode:endnode"
)
# These name them with any word before or after, as in `src_ip` and `dst_ip`.
_QUALIFIED_PAIRS = (
    "source:target src:dst src:dest src:tgt source:destination from:to sender:receiver "
    "sender:recipient origin:destination"
)
_DATE_PARTS = {
    "year": "year|yr|yyyy",
    "month": "month|mon|mo|mm",
    "day": "dayofmonth|day|dd",
    "hour": "hour|hr|hh",
    "minute": "minute|min",
    "second": "second|sec",
}
_NUMBERED = "(id|user|node|player|person|actor|vertex|member|account|author|agent|name)"


def simplified(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


@lru_cache(maxsize=1024)
def role_of(name: str) -> str | None:
    """The role that a header's word usually means, as in `From`, `sender_id` or `Time (UTC)`."""
    word = simplified(name[:80])
    if word in _ROLE_OF:
        return _ROLE_OF[word]
    for stem, role in _ROLE_OF.items():
        is_key = stem == "event" or role in ("weight", "count")
        if (
            len(stem) > 1
            and not is_key
            and word.startswith(stem)
            and re.fullmatch(_SUFFIXES, word[len(stem) :])
        ):
            return role
    return None


def firmness(name: str) -> int:
    """How strongly a name claims its role: from 3, for the role's own word, down to 0."""
    word = simplified(name)
    if word in _SYNONYMS:
        return 3
    return 0 if word in _WEAKEST_NAMES.split() else 1 if word in _WEAK_NAMES.split() else 2


def named_pair(names: Sequence[str]) -> tuple[int, int] | None:
    """The places of two names that are a source and a target together.

    >>> named_pair(["t", "j", "i"]), named_pair(["person_a", "person_b"]), named_pair(["a", "b"])
    ((2, 1), (0, 1), None)
    """
    words = [simplified(name[:80]) for name in names]
    stems = [re.sub(r"(?<=..)(user)?(id|name)$", "", word) for word in words]
    pairs = [tuple(pair.split(":")) for pair in _PAIRS.split()]
    for stem in stems:
        if match := re.fullmatch(rf"({_NUMBERED}(?:id)?)([1a])", stem):
            pairs.append((stem, match[1] + {"1": "2", "a": "b"}[match[3]]))
    for first, second in pairs:
        for known in (words, stems):
            if known.count(first) == known.count(second) == 1:
                return known.index(first), known.index(second)
    return _qualified_pair(words)


def _qualified_pair(words: list[str]) -> tuple[int, int] | None:
    """Only if there is one such pair. `from_date` and `to_date` are none."""
    found = set()
    for first, second in (pair.split(":") for pair in _QUALIFIED_PAIRS.split()):
        for place, word in enumerate(words):
            if match := re.fullmatch(rf"{first}(..+)|(..+){first}", word):
                partner = second + match[1] if match[1] else match[2] + second
                if partner in words and role_of(match[1] or match[2]) is None:
                    found.add((place, words.index(partner)))
    return found.pop() if len(found) == 1 else None


def date_parts(names: Sequence[str]) -> dict[str, int]:
    """The places of a year, a month and so on, largest first. They may share a prefix.

    >>> date_parts(["event_day", "birth_day", "event_year", "event_month"])
    {'year': 2, 'month': 3, 'day': 0}
    """
    words = [simplified(name[:80]) for name in names]
    prefixes = [word.removesuffix("month") for word in words if word.endswith("month")]
    prefix = prefixes[0] if len(prefixes) == 1 and prefixes[0] not in ("dayof", "birth") else ""
    return {
        unit: place
        for unit, spellings in _DATE_PARTS.items()
        for place, word in enumerate(words)
        if word.startswith(prefix) and word[len(prefix) :] in spellings.split("|")
    }


def names_both_ends(names: Sequence[str]) -> bool:
    return {"source", "target"} <= set(map(role_of, names)) or named_pair(names) is not None
