"""Reads the internal queries. Values reach Cypher as parameters, and names through `quoted`."""

import hashlib
import re
from functools import cache

from smlp_graph.resources import shipped

#: The relationship types that hold our results, and so cannot hold events.
RESERVED_TYPES = (
    *("PREDICTED", "CORRELATES"),
    *("SMLP_OUTLOOK", "SMLP_CHURN", "SMLP_TIE_CHURN", "SMLP_SURPRISE"),
)


def quoted(name: str) -> str:
    r"""A label, type or property name as Cypher must be given it.

    >>> print(quoted("a`b"))
    `a``b`
    """
    # Cypher decodes \uXXXX before it looks for the closing backtick.
    return "`" + re.sub(r"\\", r"\\u005C", name).replace("`", "``") + "`"


def relationship_type(layer: str) -> str:
    """A plain name in capitals. Any other gets a digest, whose `x` no plain name's type has.

    >>> relationship_type("raid"), relationship_type("make statement")[:16]
    ('RAID', 'MAKE_STATEMENT_x')
    """
    if re.fullmatch(r"[a-z][a-z0-9_]{0,99}", layer) and layer.upper() not in RESERVED_TYPES:
        return layer.upper()
    stem = re.sub(r"[^A-Z0-9]+", "_", layer.upper())[:40].strip("_") or "LAYER"
    return f"{stem}_x{hashlib.sha256(layer.encode()).hexdigest()[:12]}"


def internal(name: str, **fragments: str) -> str:
    """`cypher/internal/*/NAME.cypher`, with each `{{key}}` replaced by a fragment of Cypher."""
    return re.sub(r"\{\{(\w+)\}\}", lambda match: fragments[match[1]], _text(name))


@cache
def _text(name: str) -> str:
    subjects = (shipped("cypher") / "internal").iterdir()
    (file,) = (own for subject in subjects if (own := subject / f"{name}.cypher").is_file())
    return file.read_text(encoding="utf-8")
