"""The players at the two ends of each row's events."""

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Flags, Ints, pair_keys, position_in_run
from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.rows.bad_rows import Problems
from smlp_graph.files.sheet import CHUNK_ROWS, Rows, Sheet, as_flags, mapped
from smlp_graph.files.spreadsheet import unescape_formulas
from smlp_graph.files.values import id_forms
from smlp_graph.files.values.ids import AS_WRITTEN, IdReader, Mentions, Spelling, rounded_ids

MAX_EVENTS_PER_ROW = 100_000

_ENDS = "source", "target"
_SAMPLED = 5_000
# A spreadsheet keeps 15 digits, and shows zeros for the rest.
_LONG_NUMBER, _CUT_NUMBER = r"^\d{17,}$", r"^\d{15}0+$"


@dataclass(frozen=True)
class Pairs:
    """A chunk's sources and targets, of which a row may have any number."""

    ends: tuple[Mentions, Mentions]
    #: [end, row]
    sizes: Ints

    def of(self, good: Flags) -> Iterator[tuple[Ints, pa.Array, pa.Array]]:
        """The row, source and target of each event, a bounded number at a time."""
        sources, targets = self.ends
        if sources.rows is None and targets.rows is None:
            yield np.flatnonzero(good), sources.ids.filter(good), targets.ids.filter(good)
            return
        firsts = np.cumsum(self.sizes, axis=1) - self.sizes
        for rows in repeated(self.sizes.prod(axis=0) * good):
            source, target = np.divmod(position_in_run(rows), self.sizes[1, rows])
            yield (
                rows,
                sources.ids.take(firsts[0, rows] + source),
                targets.ids.take(firsts[1, rows] + target),
            )


def repeated(counts: Ints) -> Iterator[Ints]:
    """Each place, as often as it counts, in parts of about a chunk's size."""
    parts = np.cumsum(counts) // CHUNK_ROWS
    for places in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(parts)) + 1):
        if counts[places].any():
            yield np.repeat(places, counts[places])


class EndReader:
    def __init__(
        self,
        sheet: Sheet,
        options: ReadOptions,
        roles: Mapping[str, int],
        names: Mapping[str, str],
        spelling: Spelling,
        is_escaped: bool,
    ) -> None:
        """`names` gives the id for each number in the file."""
        self._label, self._options, self._spelling = sheet.label, options, spelling
        self._names, self._is_escaped = names, is_escaped
        self._readers = {
            end: {
                column: IdReader(options, spelling, sheet.label)
                for role, column in roles.items()
                if role.split()[0] == end
            }
            for end in _ENDS
        }
        #: Rows that name nobody at an end, and rows that name several at both.
        self.empty_rows = self.crossed_rows = 0

    def look_at(self, sample: Rows) -> None:
        readers = self._readers["source"] | self._readers["target"]
        columns = [sample.columns[place][:_SAMPLED].fill_null("") for place in readers]
        cells = pa.concat_arrays(columns).unique()
        for reader, own in zip(readers.values(), columns, strict=True):
            reader.look_at(own, cells)
        if self._options.exact_ids:
            return
        texts = cells.filter(pc.match_substring_regex(cells, rf"[,;| ]|{_LONG_NUMBER}")).to_pylist()
        long = [text for text in texts if re.match(_LONG_NUMBER, text)]
        if len(long) > 2 and all(re.match(_CUT_NUMBER, text) for text in long):
            self._refuse_unless_stored(long, rounded_ids(self._label, long[0]))
        if texts and not self._options.split:
            self._look_for_separators(texts, set(cells.to_pylist()))

    def distinct_in(self, rows: Rows) -> list[pa.Array]:
        """The sources, and the targets."""
        both = (self._mentions(end, rows, Problems()).ids.drop_null().unique() for end in _ENDS)
        return [ids.filter(pc.not_equal(ids, "")) for ids in both]

    def read(self, rows: Rows, problems: Problems) -> Pairs:
        source, target = (self._mentions(end, rows, problems) for end in _ENDS)
        sizes = np.array(
            [
                np.ones(len(rows), np.int64)
                if own.rows is None
                else np.bincount(own.rows, minlength=len(rows))
                for own in (source, target)
            ]
        )
        events = sizes.prod(axis=0)
        for row in np.flatnonzero(events > MAX_EVENTS_PER_ROW).tolist():
            limit = f"the limit is {MAX_EVENTS_PER_ROW:,}"
            problems.by_row.setdefault(row, f"its lists make {events[row]:,} events; {limit}")
        self.empty_rows += int((events == 0).sum())
        self.crossed_rows += int((sizes > 1).all(axis=0).sum())
        return Pairs((source, target), sizes)

    def _mentions(self, end: str, rows: Rows, problems: Problems) -> Mentions:
        parts = []
        for place, reader in self._readers[end].items():
            cells = rows.columns[place].fill_null("")
            if place in rows.rounded and not self._options.exact_ids:
                raise rounded_ids(self._label, max(cells.to_pylist(), key=len))
            cells = unescape_formulas(cells) if self._is_escaped else cells
            parts.append(reader.read(cells, is_nested=place in rows.nested))
        ids, places, are_unusual = mentions = parts[0] if len(parts) == 1 else _united(parts)
        problems.check_lengths(end, ids, places)
        if are_unusual:
            problems.check_characters(end, ids, places)
            self._check_for_objects(end, mentions, problems)
        if not self._names:
            return mentions
        named = mapped(ids, self._names.get)
        missing = f"the {end} {{}} is not in the names file"
        problems.note(as_flags(named.is_null()), ids, missing, places)
        return mentions._replace(ids=named)

    def _check_for_objects(self, end: str, mentions: Mentions, problems: Problems) -> None:
        ids = mentions.ids
        is_object = as_flags(pc.match_substring_regex(ids, id_forms.OBJECT))
        if is_object.any() and not self._options.exact_ids:
            stored = self._spelling.stored(ids.filter(is_object).unique().to_pylist())
            is_object &= ~as_flags(pc.is_in(ids, pa.array(list(stored), pa.string())))
            problem = f"the {end} {{}} is an object, not an id (see --exact-ids)"
            problems.note(is_object, ids, problem, mentions.rows)

    def _look_for_separators(self, texts: list[str], ids: set[str]) -> None:
        """`Doe, Jo` is one player, unless `Doe` and `Jo` are players too."""
        texts = [t for t in texts if not (id_forms.addresses(t) or t.startswith(("[", "{", "c(")))]
        for separator in ";|, ":
            holding = [text for text in texts if separator in text]
            several = [text for text in holding if _are_ids(text, separator, ids)]
            flag = f"--split {shlex.quote(separator)}"
            if len(several) > max(len(holding) / 2, separator == " "):
                message = f"In {self._label}, {several[0][:80]!r} looks like several ids."
                advice = f"Give {flag} for an event with each. {AS_WRITTEN}"
                self._refuse_unless_stored(several, InputError(f"{message} {advice}"))
            elif (several and separator != " ") or (holding and separator == ";"):
                example = (several or holding)[0][:80]
                log.warning("%r is read as one id. If it is several, give %s.", example, flag)

    def _refuse_unless_stored(self, texts: list[str], error: InputError) -> None:
        if not self._spelling.stored(texts):
            raise error


def _are_ids(text: str, separator: str, ids: set[str]) -> bool:
    if re.fullmatch(r"\d{1,3}([, ]\d{3})+|\d+,0|\d,\d+[eE]\+?\d+", text) and separator in ", ":
        return all(part in ids for part in text.split(separator))
    parts = [part.strip() for part in text.split(separator)]
    if separator == " ":
        return all(part in ids for part in parts)
    return sum(part in ids for part in parts) > 1 or all(map(str.isdigit, parts))


def _united(parts: list[Mentions]) -> Mentions:
    """A row's ids from several columns, each once. It is empty only if all its cells are."""
    ids = pa.concat_arrays([part.ids for part in parts])
    rows = np.concatenate([np.arange(len(p.ids)) if p.rows is None else p.rows for p in parts])
    is_blank = pc.binary_length(ids).to_numpy() == 0
    counts = np.bincount(rows[is_blank], minlength=rows.max(initial=0) + 1)
    kept = np.flatnonzero(~is_blank | (counts[rows] == len(parts)))
    codes = ids.take(kept).dictionary_encode().indices.to_numpy()
    kept = kept[np.unique(pair_keys(rows[kept], codes), return_index=True)[1]]
    return Mentions(ids.take(kept), rows[kept], any(part.are_unusual for part in parts))
