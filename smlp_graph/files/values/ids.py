"""Finds the ids in a column's cells, each of which may name nobody, one player or several."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Flags, Ints
from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.options import SEPARATORS, ReadOptions
from smlp_graph.files.sheet import as_flags, may_hold
from smlp_graph.files.values import id_forms

#: Says which of some ids a network already has.
Known = Callable[[list[str]], Flags]

AS_WRITTEN = "--exact-ids takes every id as it is written."
# Matches every cell that needs a closer look, and few others.
_UNUSUAL = (
    r"^[\[{]|^c(haracter)?\(|^-?\d+[.,eE][\d+eE]+$"
    r"|@.*[^a-z0-9.\-]|[^a-z0-9.\-_+].*@|[\x00\r\x{FEFF}]"
)
_UNUSUAL_BYTES = b"[{(.,+@\0\r\xef"
_SURELY_A_LIST = r"""^(\[\]|\{\}|character\(0\)|(\[|\{|c\()\s*["'].*["']\s*[\]})])$"""
_FLOATS = "Whole numbers are read without decimals"


def none_known(ids: list[str]) -> Flags:
    return np.zeros(len(ids), dtype=bool)


def rounded_ids(label: str, example: str) -> InputError:
    return InputError(
        f"In {label}, ids such as {example[:80]!r} have lost digits: they were kept as "
        f"floating-point numbers, which can merge players. Export them as text. {AS_WRITTEN}"
    )


class Mentions(NamedTuple):
    ids: pa.Array
    #: The row of each, ascending. None if every row has one.
    rows: Ints | None = None
    #: False if no id needs checking for more than its length.
    are_unusual: bool = False


@dataclass
class Spelling:
    """What the files of one load share. An id that the network knows stays as it is written."""

    known: Known = none_known
    #: If 1.1 is an id, then 1.0 is one too.
    has_fractions: bool = False
    #: For each kind of change, an example of what was written and what was read.
    changes: dict[str, tuple[str, str]] = field(default_factory=dict)

    def stored(self, texts: Iterable[str]) -> set[str]:
        asked = list(texts)
        return {asked[place] for place in np.flatnonzero(self.known(asked))} if asked else set()

    def remark(self) -> None:
        for kind, (written, read) in self.changes.items():
            log.warning("%s: %r is %s. %s", kind, written[:80], read[:80], AS_WRITTEN)


class IdReader:
    """Reads one column of one file."""

    def __init__(self, options: ReadOptions, spelling: Spelling, label: str) -> None:
        self._spelling, self._label = spelling, label
        self._is_exact = bool(options.exact_ids)
        if options.split == "":
            raise InputError("--split is empty.")
        self._separator = SEPARATORS.get(options.split or "", options.split)
        self._nobody = set(options.nobody or ())
        self._placeholders = id_forms.PLACEHOLDERS if options.skip_placeholders else ()
        self._has_decimal_comma = options.decimal == "," or options.delimiter == ";"
        self._holds_lists = self._holds_exponents = False

    def look_at(self, sample: pa.Array, every_id: pa.Array) -> None:
        """Before anything is read. `[deleted]` is a list only in a column of lists."""
        unusual = sample.filter(pc.match_substring_regex(sample, _UNUSUAL))
        if self._is_exact or not len(unusual):
            return
        self._spelling.has_fractions |= bool(_matches(unusual, id_forms.FRACTION).any())
        is_wrapped = _matches(unusual, r"^(\[.*\]|\{.*\})$")
        filled = as_flags(pc.not_equal(sample, "")).sum()
        wrapped = unusual.filter(is_wrapped)
        self._holds_lists = len(wrapped) > filled / 2 and bool(
            _matches(wrapped, r"^..$|,|^.[\d. ]+.$").any()
            or pc.is_in(pc.utf8_slice_codeunits(wrapped, 1, -1), every_id).true_count
        )
        self._holds_exponents = bool(_matches(unusual, r"^\d(\.\d+)?e\d\d?$").sum() == filled)

    def read(self, cells: pa.Array, is_nested: bool = False) -> Mentions:
        """`is_nested` says that a cell in square brackets is a list that was written as JSON."""
        is_plain = not (may_hold(cells, _UNUSUAL_BYTES) or self._holds_exponents)
        is_unusual = np.zeros(len(cells), bool) if is_plain else _matches(cells, _UNUSUAL)
        if self._separator:
            is_unusual |= as_flags(pc.match_substring(cells, self._separator))
        if self._nobody:
            is_unusual |= as_flags(pc.is_in(cells, pa.array(list(self._nobody))))
        if self._placeholders:
            is_unusual |= as_flags(pc.is_in(pc.utf8_lower(cells), pa.array(self._placeholders)))
        if not is_unusual.any():
            return Mentions(cells)
        encoded = cells.filter(is_unusual).dictionary_encode()
        found = self._ids_in(encoded.dictionary.to_pylist(), is_nested)
        single = pa.ListArray.from_arrays(np.arange(len(cells) + 1, dtype=np.int32), cells)
        places = np.arange(len(cells))
        places[is_unusual] = len(cells) + encoded.indices.to_numpy()
        lists = pa.concat_arrays([single, pa.array(found, single.type)]).take(places)
        is_one_each = all(len(ids) == 1 for ids in found)
        rows = None if is_one_each else pc.list_parent_indices(lists).to_numpy()
        return Mentions(lists.flatten(), rows, are_unusual=True)

    def respelt(self, ids: Sequence[str]) -> list[str]:
        """Of ids that each name one player, as in a table of players or of pairs."""
        cells = pa.array(ids, pa.string())
        self.look_at(cells, cells)
        spelt = self._spelt(cells.filter(_matches(cells, _UNUSUAL)).unique().to_pylist())
        return [own[0] if len(own := spelt.get(each, [])) == 1 else each for each in ids]

    def _ids_in(self, texts: list[str], is_nested: bool) -> list[list[str]]:
        items = self._items(texts, is_nested)
        spelt = self._spelt(dict.fromkeys(item for own in items for item in own))
        return [
            list(
                dict.fromkeys(
                    each
                    for item in own
                    for each in spelt.get(item, [item])
                    if each
                    and not {item, each} & self._nobody
                    and each.lower() not in self._placeholders
                )
            )
            for own in items
        ]

    def _items(self, texts: list[str], is_nested: bool) -> list[list[str]]:
        lists = {
            text: items
            for text in ([] if self._is_exact or is_nested else texts)
            if (self._holds_lists or re.match(_SURELY_A_LIST, text) or text.startswith('c("'))
            and (items := id_forms.listed(text)) is not None
        }
        for text in self._spelling.stored(lists):
            del lists[text]
        for text in list(lists)[:1]:
            self._note("A list gives an event for each id", text, lists[text])
        for text in texts if is_nested else ():
            with suppress(ValueError, RecursionError):
                if isinstance(items := json.loads(text), list):
                    lists[text] = [str(item) for item in items]
        return [
            [part for i in lists.get(text, [text]) for part in self._split(i)] for text in texts
        ]

    def _split(self, text: str) -> list[str]:
        # A display name may hold the separator.
        if not self._separator or ("<" in text and not self._is_exact and id_forms.addresses(text)):
            return [text]
        return [part.strip() for part in text.split(self._separator)]

    def _spelt(self, texts: Iterable[str]) -> dict[str, list[str]]:
        """For those that change."""
        changed: dict[str, list[str]] = {}
        rounded = []
        for text in () if self._is_exact else texts:
            try:
                if (ids := self._number(text) or id_forms.addresses(text)) and ids != [text]:
                    changed[text] = ids
            except id_forms.RoundedError:
                rounded.append(text)
        stored = self._spelling.stored([*changed, *rounded])
        for text in rounded:
            if text not in stored:
                raise rounded_ids(self._label, text)
        changed = {text: ids for text, ids in changed.items() if text not in stored}
        for text, ids in changed.items():
            is_address = "@" in text
            self._note("Addresses are read as in mail" if is_address else _FLOATS, text, ids)
        return changed

    def _number(self, text: str) -> list[str] | None:
        if self._has_decimal_comma and text.endswith(",0"):
            text = text[:-2] + ".0"
        if self._holds_exponents:
            text = re.sub(r"^(\d)e(?=\d)", r"\1.0e", text)
        if self._spelling.has_fractions and "e" not in text.lower():
            return None
        if _FLOATS in self._spelling.changes and re.match(id_forms.FRACTION, text):
            raise InputError(
                f"{self._label} has the id {text!r}, and earlier ids that end in .0 were taken "
                f"for whole numbers. {AS_WRITTEN}"
            )
        return [number] if (number := id_forms.whole_number(text)) else None

    def _note(self, kind: str, written: str, ids: list[str]) -> None:
        if kind not in self._spelling.changes and ids:
            self._spelling.changes[kind] = written, " and ".join(map(repr, ids[:3]))


def _matches(cells: pa.Array, pattern: str) -> Flags:
    return as_flags(pc.match_substring_regex(cells, pattern))
