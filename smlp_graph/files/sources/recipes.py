"""Recipes: TOML files that say how a data set's files are read."""

import tomllib
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

from smlp_graph.errors import InputError, unknown_name
from smlp_graph.files.options import ReadOptions
from smlp_graph.resources import shipped


@dataclass(frozen=True)
class Recipe:
    name: str
    defaults: ReadOptions
    #: File name patterns, each with the options for the files that it matches.
    files: tuple[tuple[str, ReadOptions], ...] = ()

    def options_for(self, file_name: str, was_named: bool) -> ReadOptions | None:
        """None for a file that the recipe does not read. A file named by the user is read."""
        for pattern, options in self.files:
            if fnmatchcase(file_name.lower(), pattern.lower()):
                return options.over(self.defaults)
        return self.defaults if was_named or not self.files else None

    @property
    def takes_layer_from_file_name(self) -> bool:
        return any(options.layer for _, options in self.files)


def shipped_recipes() -> list[str]:
    names = (file.name for file in shipped("loaders").iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def find_recipe(name_or_file: str) -> Recipe:
    if name_or_file in shipped_recipes():
        file = shipped("loaders") / f"{name_or_file}.toml"
    elif not (file := Path(name_or_file)).is_file():
        raise InputError(
            f"{unknown_name('loader', name_or_file, shipped_recipes())} Or give a file."
        )
    try:
        return parse_recipe(file.read_text(encoding="utf-8-sig"), name_or_file)
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read the recipe {name_or_file}: {error}") from error


def parse_recipe(text: str, name: str) -> Recipe:
    try:
        settings = tomllib.loads(text)
        sections = settings.pop("files", [])
        if not isinstance(sections, list) or not all(
            isinstance(section, dict) and isinstance(section.get("match"), str)
            for section in sections
        ):
            raise InputError('Each [[files]] section needs match = "PATTERN".')
        files = tuple((section.pop("match"), _options(section)) for section in sections)
        return Recipe(name, _options(settings), files)
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"In the recipe {name}: {error}") from error


def _options(settings: dict[str, Any]) -> ReadOptions:
    for name in ("columns", "kinds"):
        if isinstance(settings.get(name), list):
            settings[name] = ",".join(map(str, settings[name]))
    for name in ("undirected", "directed", "where"):
        if isinstance(settings.get(name), str):
            settings[name] = [settings[name]]
    for name in settings.keys() & {"origin", "day_zero", "day_start", "snapshot"}:
        settings[name] = str(settings[name])
    options = ReadOptions.of(settings)
    hints = get_type_hints(ReadOptions)
    for name, value in settings.items():
        hint = get_args(hints[name])[0]
        kind = get_origin(hint) or hint
        items = value.values() if isinstance(value, dict) else value if kind is list else []
        if not isinstance(value, kind) or not all(isinstance(item, str) for item in items):
            raise InputError(f"{name} must be {hint if get_origin(hint) else kind.__name__}.")
    if options.layers_by_sign is not None and len(options.layers_by_sign) != 2:
        raise InputError("layers_by_sign must name two layers: the positive, then the negative.")
    return options
