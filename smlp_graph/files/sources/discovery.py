"""Pairs each source with the options that apply to it, and sets aside what holds no events."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa

from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.checks.doubts import warn_of_rows_without_links
from smlp_graph.files.formats.detection import open_sheets
from smlp_graph.files.formats.graphs import read_networkx
from smlp_graph.files.formats.matrix import as_matrix
from smlp_graph.files.formats.tables import read_arrow, read_frame
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.roles.columns import assign_roles, settled_roles
from smlp_graph.files.roles.contents import columns_in
from smlp_graph.files.roles.names import role_of
from smlp_graph.files.roles.plausibility import RoleGuess
from smlp_graph.files.rows.conditions import meeting
from smlp_graph.files.rows.convert import Converter
from smlp_graph.files.sheet import Rows, Sheet
from smlp_graph.files.sources.companions import read_names
from smlp_graph.files.sources.dated_names import date_in_name
from smlp_graph.files.sources.inputs import InputFile, find_inputs
from smlp_graph.files.sources.players import is_table_of_players, read_groups, read_player_columns
from smlp_graph.files.sources.recipes import Recipe, find_recipe
from smlp_graph.files.values.ids import Spelling
from smlp_graph.graph.events import PlayerProperties

_NOT_EVENTS = re.compile(
    r"(readme|licen[cs]e|copying|meta\.|ent\.|gprops\.|bad-rows|_success$).*|.*[_-](nodes|layers)\.txt"
    r"|.*\.(md|toml|pdf|png|jpe?g|html?|py|ipynb|crc)",
    re.IGNORECASE,
)
_NODES = re.compile(r"(.*[-_. \[(])?(nodes?|vertices|nodelist)[\])]?(\.\w+)?", re.IGNORECASE)
#: Gives the files beside one. Few formats ask, and an archive may hold a hundred thousand.
_Siblings = Callable[[], Iterable[InputFile]]


@dataclass
class Discovery:
    given: ReadOptions
    recipe: Recipe | None
    scratch: Path
    spelling: Spelling
    #: The network's own zone, for times that name none.
    zone: str | None
    #: The fingerprints of the files of events to pass over.
    already_loaded: frozenset[str] | None = None
    #: Of the files of events that are read.
    fingerprints: list[str] = field(default_factory=list)
    #: Whether read or passed over.
    has_event_files: bool = False
    converters: list[Converter] = field(default_factory=list)
    players: list[PlayerProperties] = field(default_factory=list)
    #: Tables of nodes that came with the edges.
    player_tables: list[InputFile] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    _names: dict[Path, dict[str, str]] = field(default_factory=dict)

    def add(self, source: Any) -> None:
        options = self.given.over(self.recipe.defaults) if self.recipe else self.given
        if isinstance(source, pd.DataFrame):
            self._add_sheet(read_frame(source, options), options)
        elif hasattr(source, "__arrow_c_stream__") and not isinstance(source, pd.Series):
            self._add_sheet(read_arrow(source, options), options)
        elif hasattr(source, "edges"):
            self._add_sheet(read_networkx(source, options), options)
        elif isinstance(source, InputFile):
            self._add_events(source, options, tuple)
        elif isinstance(source, str | os.PathLike):
            self._add_files([os.fspath(source)])
        elif isinstance(source, Sequence) and all(isinstance(p, str | os.PathLike) for p in source):
            self._add_files([os.fspath(path) for path in source])
        else:
            raise InputError(
                "Events come from paths, a DataFrame or a NetworkX graph, not "
                f"{type(source).__name__}."
            )

    def _add_files(self, paths: list[str]) -> None:
        files = find_inputs(paths, self.scratch)
        groups: dict[str, list[tuple[InputFile, ReadOptions]]] = {}
        by_folder: dict[str, list[InputFile]] = {}
        for file in files:
            by_folder.setdefault(file.folder, []).append(file)
        for file in files:
            options = self._options_for(file)
            if options is None:
                self.skipped.append(file.name)
            elif options.groups:
                groups.setdefault(options.groups, []).append((file, options))
            elif options.player_columns:
                self.players.append(read_player_columns(file, options))
            elif len(files) == 1 or not self._set_aside_nodes(file, options):
                self._add_events(file, options, partial(_beside, file, by_folder[file.folder]))
        for own in groups.values():
            # "day 10" comes after "day 9".
            self.players.append(read_groups(sorted(own, key=lambda each: _natural(each[0].name))))

    def _add_events(self, file: InputFile, options: ReadOptions, beside: _Siblings) -> None:
        self.has_event_files = True
        fingerprint = file.fingerprint(options.layer, options.where or None)
        if fingerprint not in (self.already_loaded or ()):
            self.fingerprints.append(fingerprint)
            for sheet in open_sheets(file, options):
                self._add_sheet(_partitioned(sheet, file), options, beside, date_in_name(file))

    def _set_aside_nodes(self, file: InputFile, options: ReadOptions) -> bool:
        """Whether the file lists the nodes of the other files' edges."""
        is_table = bool(_NODES.fullmatch(file.name)) and is_table_of_players(file, options)
        if is_table:
            self.player_tables.append(file)
        elif is_table is None and not file.was_named:
            self.skipped.append(file.name)
        else:
            return False
        return True

    def _options_for(self, file: InputFile) -> ReadOptions | None:
        recipe, beside = self.recipe, Path(f"{file.label}.toml")
        if recipe is None and beside.is_file():
            recipe = find_recipe(str(beside))
        if (
            not file.was_named
            and _NOT_EVENTS.fullmatch(file.name)
            and not (recipe and recipe.files)
        ):
            return None
        if recipe is None:
            return self.given
        if (options := recipe.options_for(file.name, file.was_named)) is None:
            return None
        options = self.given.over(options)
        if recipe.takes_layer_from_file_name and not (options.layer or options.groups):
            raise InputError(
                f"The loader {recipe.name} cannot tell the layer of {file.label} from its "
                "name. Give --layer."
            )
        return options

    def _add_sheet(
        self, sheet: Sheet, options: ReadOptions, beside: _Siblings = tuple, date: str | None = None
    ) -> None:
        sample = next(filter(len, sheet.chunks()), None)
        is_declared = (options.file_format or "").lower() == "matrix"
        may_be_matrix = is_declared or not (options.columns or sheet.options.columns)
        if sample and may_be_matrix and (links := as_matrix(sheet, sample, is_declared)):
            sheet, sample = links, next(filter(len, links.chunks()), None)
        if sample and options.where:
            sheet = meeting(options.where, sheet, sample)
            sample = next(filter(len, sheet.chunks()), None)
        if sample is None:
            log.warning("%s holds no events.", sheet.label)
            return
        effective = options.over(sheet.options).over(ReadOptions(timezone=self.zone))
        if options.undirected or options.directed:
            effective = replace(effective, undirected=options.undirected, directed=options.directed)
        if effective.exact_ids is None and sheet.has_export_columns:
            effective = replace(effective, exact_ids=True)
        players, layers = (
            self._names_from(
                beside, getattr(effective, key), sheet, is_required=bool(getattr(options, key))
            )
            for key in ("player_names_file", "layer_names_file")
        )
        if len(set(players.values())) < len(players):
            # Names that repeat would merge players, so the numbers stay the ids.
            sheet.players.update({number: {"name": name} for number, name in players.items()})
            players = {}
        layers = layers | (effective.layer_names or {})
        roles = self._roles(sheet, sample, options, effective, has_layer_names=bool(layers))
        self.converters.append(
            Converter(sheet, effective, sample, roles, self.spelling, players, layers, date)
        )

    def _roles(
        self,
        sheet: Sheet,
        sample: Rows,
        asked: ReadOptions,
        effective: ReadOptions,
        has_layer_names: bool,
    ) -> dict[str, int]:
        columns, is_from_recipe = columns_in(sheet, sample), self.given.columns is None
        roles = assign_roles(sheet, columns, effective.columns, is_from_recipe)
        if sheet.has_export_columns:
            return roles
        settled = settled_roles(effective.columns, is_from_recipe)
        settled += ["source", "target"] * bool(effective.exact_ids)
        settled += ["layer"] * has_layer_names
        guessed = None if asked.delimiter or asked.split else effective.delimiter
        guess = RoleGuess(sheet.label, columns, roles, settled, guessed)
        roles = guess.checked()
        if not effective.where and not self.converters:
            warn_of_rows_without_links(sheet.label, replace(guess, roles=roles).unused)
        return roles

    def _names_from(
        self, beside: _Siblings, pattern: str | None, sheet: Sheet, is_required: bool
    ) -> dict[str, str]:
        for file in beside() if pattern else ():
            if fnmatchcase(file.name.lower(), str(pattern).lower()):
                if file.path not in self._names:
                    self._names[file.path] = read_names(file)
                return self._names[file.path]
        if is_required:
            raise InputError(f"{sheet.label} needs the names in {pattern}, which is not beside it.")
        return {}


def _partitioned(sheet: Sheet, file: InputFile) -> Sheet:
    """Spark, DuckDB and pandas move a column into folder names such as `layer=raid`."""
    names = sheet.names or []
    claimed = set(map(role_of, names)) - {None}
    values = {
        name: unquote(value)
        for name, value in re.findall(r"(?:^|[/\\])(\w+)=([^/\\]*)", file.folder)
        if names and name not in names and role_of(name) not in claimed
    }

    def chunks() -> Iterator[Rows]:
        for rows in sheet.chunks():
            added = [pa.repeat(value, len(rows)) for value in values.values()]
            yield replace(rows, columns=[*rows.columns, *added])

    return replace(sheet, names=[*names, *values], chunks=chunks) if values else sheet


def _beside(file: InputFile, of_its_folder: list[InputFile]) -> Iterator[InputFile]:
    yield from of_its_folder
    if file.was_named and file.folder and (folder := Path(file.folder)).is_dir():
        for path in folder.glob("*.txt"):
            yield InputFile(path, str(path), path.name, False, file.folder)


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)
