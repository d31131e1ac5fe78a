"""The players that `--exclude`, `--among` and `--watch` name, by their ids or in files."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from os.path import exists
from pathlib import Path

import pandas as pd

from smlp_graph.api.options import File, PlayerId
from smlp_graph.config import ListOptions
from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.sources.id_lists import read_ids
from smlp_graph.graph.multiplex import unknown_player
from smlp_graph.graph.own_ids import SOURCE, TARGET

#: From an end, or None, and the ids that users know, to the stored ones.
_StoredIds = Callable[[int | None, Iterable[str]], list[str]]
_Resolver = Callable[[Iterable[str]], list[str]]


def with_ids(
    options: ListOptions, known: Callable[[], pd.Index], stored: _StoredIds
) -> ListOptions:
    """With known players' ids in place of files, so that a run can record and forget them."""
    sources, targets = stored(SOURCE, options.sources), stored(TARGET, options.targets)
    options = replace(options, sources=tuple(sources), targets=tuple(targets))
    if not options.exclude and options.among is None:
        return options
    exclude, among = _ids("--exclude", options.exclude, known(), partial(stored, None)), None
    if options.among is not None:
        among = _ids("--among", options.among, known(), partial(stored, TARGET))
    if among == ():
        raise InputError("--among names nobody.")
    for player in sorted({*options.sources, *options.targets}.intersection(exclude)):
        raise InputError(f"{player!r} is asked about, and also left out by --exclude.")
    for player in sorted(set(options.targets).difference(among or options.targets)):
        raise InputError(f"--target {player} is not one of those that --among allows.")
    return replace(options, exclude=exclude, among=among)


def _ids(flag: str, given: Iterable[File], known: pd.Index, stored: _Resolver) -> tuple[str, ...]:
    """A file may also list some who have not joined."""
    in_file = partial(_known_in_file, flag, known=known, stored=stored)
    return tuple(sorted(set(named_ids(flag, given, known, stored, in_file))))


def named_ids(
    flag: str,
    given: Iterable[File],
    known: pd.Index,
    stored: _Resolver,
    in_file: Callable[[Path], list[str]],
) -> Iterator[str]:
    """In the order given. A text is an id if a player has it, and else a file."""
    for each in given:
        if isinstance(each, str) and (player := stored([each])[0]) in known:
            yield player
        elif isinstance(each, PlayerId):
            raise unknown_player(each, known)
        elif isinstance(each, str) and not exists(each):  # noqa: PTH110 (a long id is no error)
            error = unknown_player(each, known)
            raise InputError(f"{flag} {each} is neither a player nor a file. {error}")
        else:
            yield from in_file(Path(each))


def _known_in_file(flag: str, path: Path, known: pd.Index, stored: _Resolver) -> list[str]:
    ids = stored(read_ids(path))
    unknown = [player for player in ids if player not in known]
    if unknown and len(unknown) == len(ids):
        raise InputError(
            f"{flag} {path} names no player of this network: it starts with {unknown[0]!r}. "
            "Give an id on each line, or a CSV file with a column `id`."
        )
    if unknown:
        counted = f"{len(unknown):,} of the {len(ids):,}"
        log.warning("%s ids in %s are no player's, such as %r.", counted, path, unknown[0])
    return [player for player in ids if player in known]
