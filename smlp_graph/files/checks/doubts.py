"""Warnings about a load that was read, but perhaps not as it was meant."""

import re
import shlex

import pyarrow.compute as pc

from smlp_graph.feedback import log
from smlp_graph.files.checks.census import Census
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.roles.contents import ColumnSample
from smlp_graph.files.roles.names import simplified
from smlp_graph.files.rows.convert import DEFAULT_LAYER, Converter

_MOST_LISTED = 8
_THINGS = (
    "item|product|movie|film|page|repo|guild|clan|group|team|post|thread|article|paper|book|song|"
    "track|artist|video|game|course|venue|business|merchant|tag|topic|channel|subreddit"
)
_SAYS_IF_LINKED = (
    "(is|has)?(increment|replace|delta|change|label|class|y|value|link|linked|edge|tie|exists?"
    "|present|active|connected|op|operation|status|state)"
)
_DENIAL = re.compile(
    r"(0|-1)([.,]0+)?|-|false|no|neg(ative)?|(remove|delete|dissolve)d?|del", re.IGNORECASE
)
_END_NAMES = "end", "endtime", "enddate", "endedat", "until", "terminus", "stop"


def warn_of_guesses(converters: list[Converter]) -> None:
    first = converters[0]
    unused = in_brief(first.unused_columns())
    given = first.options.columns or ""
    if unused and first.clock == "none" and "time=" not in given:
        log.warning(
            "No time column was found. If it is among %s, give --columns time=NAME.", unused
        )
    for name in first.unused_columns():
        word, target = simplified(name), first.column_names()[first.roles["target"]]
        if word in ("cc", "bcc"):
            log.warning(
                "%r is not read. To add it, give --columns target=%s+%s.", name, target, name
            )
        elif word in _END_NAMES and first.clock != "none" and "end=" not in given:
            log.warning(
                "Each event counts only at its start. To count it in every snapshot up to its "
                "%r, give --columns end=%s.",
                *(name, name),
            )
    _warn_of_shared_ids(first)
    unlayered = [converter for converter in converters if not converter.has_layers]
    if unlayered and (unused or len(converters) > 1):
        log.warning(
            "%s has no layer column, so its events go to the layer %r. "
            "See --layer and --columns layer=NAME.",
            *(unlayered[0].sheet.label, DEFAULT_LAYER),
        )


def _warn_of_shared_ids(converter: Converter) -> None:
    """User 1 is seldom item 1."""
    names = [converter.column_names()[converter.roles[end]] for end in ("source", "target")]
    things = [re.search(_THINGS, simplified(name)) for name in names]
    nouns = [thing[0] if thing else "user" for thing in things]
    if nouns[0] != nouns[1] and not (converter.options.kinds or converter.options.kind_property):
        sources, targets = converter.ends.distinct_in(next(filter(len, converter.sheet.chunks())))
        for shared in sources.filter(pc.is_in(sources, targets))[:1].to_pylist():
            log.warning(
                "%r and %r share ids such as %r, which are read as one player. If they are two "
                "kinds, give --kinds %s.",
                *(*names, shared, ",".join(nouns)),
            )


def warn_of_rows_without_links(label: str, unused: list[ColumnSample]) -> None:
    """Removals of ties, and the negative examples of a benchmark."""
    for column in unused:
        if re.fullmatch(_SAYS_IF_LINKED, simplified(column.name)):
            denials = sorted(filter(_DENIAL.fullmatch, column.distinct))
            if denials and len(denials) < len(column.distinct):
                flags = (f"--where {shlex.quote(f'{column.name}!={no}')}" for no in denials)
                log.warning(
                    "In %s, rows whose %s is %s count as links like any other. If they are none, "
                    "give %s.",
                    *(label, column, " or ".join(denials), " ".join(flags)),
                )


def warn_of_rows(converters: list[Converter]) -> None:
    if empty := sum(converter.ends.empty_rows for converter in converters):
        log.warning("%s rows name nobody at one end, and give no event.", f"{empty:,}")
    if crossed := sum(converter.ends.crossed_rows for converter in converters):
        log.warning(
            "%s rows have several sources and several targets. Each source gets an event with "
            "each target.",
            f"{crossed:,}",
        )


def warn_of_players(converters: list[Converter], census: Census, given: ReadOptions) -> None:
    census.warn_of_loops()
    if not all(converter.options.exact_ids for converter in converters):
        census.warn_of_placeholders()
    # A file that only has an export's columns may still have been through pandas.
    if not given.exact_ids:
        census.warn_of_twins()


def in_brief(items: list[str], most: int = _MOST_LISTED) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
