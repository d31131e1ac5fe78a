"""The formats of network repositories: multinet's .mpx, KONECT, .edges and Matrix Market."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyarrow.compute as pc

from smlp_graph.errors import InputError
from smlp_graph.files.formats.delimited import read_delimited
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.sheet import Record, Rows, Sheet, rows_from_records
from smlp_graph.files.sources.inputs import InputFile
from smlp_graph.files.values.text import TextFile


def read_konect(file: InputFile, options: ReadOptions) -> Sheet:
    sheet = _positional(file, options, ["source", "target", "weight", "time"])
    layer = file.name.removeprefix("out.") if file.name.startswith("out.") else None
    sheet.options = replace(sheet.options, layer=layer)
    kind = file.head(20).split()[1:2]
    if kind == [b"sym"]:
        sheet.options = replace(sheet.options, undirected=["all"])
    if kind == [b"bip"]:
        sheet.options = replace(sheet.options, kinds="left,right")
        sheet.notes.append("bipartite, so targets are named r1, r2...")
        both_from_one = sheet.chunks

        def chunks() -> Iterator[Rows]:
            for rows in both_from_one():
                rows.columns[1:2] = [
                    pc.binary_join_element_wise("r", c, "") for c in rows.columns[1:2]
                ]
                yield rows

        sheet.chunks = chunks
    return sheet


def read_edges(file: InputFile, options: ReadOptions) -> Sheet:
    sheet = _positional(file, options, ["layer", "source", "target", "weight"])
    if (sheet.options.columns or "").count(",") != 3:
        # With any other number of columns this is not the multiplex format.
        return read_delimited(file, options)
    # Network Repository's `source target weight time` has this suffix too. The values will tell.
    stem = file.name.removesuffix(".edges").removesuffix("multiplex").removesuffix("_multiplex")
    stem = "".join(f"[{c}]" if c in "[*?" else c for c in stem.rstrip("_-"))
    names = {"player_names_file": f"{stem}?nodes.txt", "layer_names_file": f"{stem}?layers.txt"}
    sheet.options = replace(sheet.options, **names)  # type: ignore[arg-type]
    return sheet


def read_matrix_market(file: InputFile, options: ReadOptions) -> Sheet:
    """Its entries are a table. SciPy's reader refuses the banner that Network Repository writes."""
    lines = ((n, line.lower().split()) for n, line in TextFile(file, options.encoding).lines())
    lines = ((number, words) for number, words in lines if words)
    number, words = next(lines, (0, []))
    banner = words if "matrixmarket" in "".join(words) else []
    for word in {"array", "complex", "hermitian", "skew-symmetric"}.intersection(banner):
        raise InputError(
            f"{file.label} is a Matrix Market file of the kind {word!r}. Save it as a real "
            "matrix of coordinates, general or symmetric."
        )
    while words and words[0].startswith("%"):
        number, words = next(lines, (number, []))
    has_size = bool(re.fullmatch(r"[0-9]{1,18}( [0-9]{1,18}){2}", " ".join(words)))
    layout = replace(options, skip_lines=number - (not has_size), header=False, delimiter="space")
    sheet = read_delimited(file, layout)
    if has_size and (entries := sum(map(len, sheet.chunks()))) != int(words[2]):
        raise InputError(
            f"{file.label}, line {number} announces {int(words[2]):,} entries, and there are "
            f"{entries:,}. Correct it, if the file is whole."
        )
    first = next(filter(len, sheet.chunks()), None)
    width = len(first.columns) if first else 2
    sheet.names = ["source", "target", "weight", *[""] * width][:width]
    sheet.notes = ["Matrix Market"]
    if "symmetric" in banner:
        sheet.options = replace(sheet.options, undirected=["all"])
    if has_size and words[0] != words[1]:
        sheet.options = replace(sheet.options, kinds="row,column")
    return sheet


def _positional(file: InputFile, options: ReadOptions, roles: list[str]) -> Sheet:
    sheet = read_delimited(file, options)
    first = next(sheet.chunks(), None)
    if first and sheet.names is None and len(first.columns) <= len(roles):
        sheet.options = replace(sheet.options, columns=",".join(roles[: len(first.columns)]))
    return sheet


def read_mpx(file: InputFile, options: ReadOptions) -> Sheet:
    text = TextFile(file, options.encoding)
    is_multilayer, directed = False, []
    actor_attributes: list[str] = []
    #: By layer; under None, those of every layer.
    edge_attributes: dict[str | None, list[str]] = {}
    players: dict[str, dict[str, Any]] = {}
    for section, _, cells in _mpx_lines(text):
        if section == "TYPE":
            is_multilayer = cells[0].lower() == "multilayer"
        elif section == "LAYERS" and "DIRECTED" in map(str.upper, cells[1:]):
            directed.append(cells[0])
        elif section == "ACTOR ATTRIBUTES":
            actor_attributes.append(cells[0])
        elif section == "EDGE ATTRIBUTES" and len(cells) > 1:
            edge_attributes.setdefault(cells[0] if len(cells) > 2 else None, []).append(cells[-2])
        elif section == "ACTORS":
            known = zip(actor_attributes, cells[1:], strict=False)
            if properties := {name: value for name, value in known if value not in ("", "NA")}:
                players[cells[0]] = properties
    extra = list(dict.fromkeys(name for names in edge_attributes.values() for name in names))

    def records() -> Iterator[Record]:
        for section, line, cells in _mpx_lines(text):
            if section != "EDGES":
                continue
            if is_multilayer and len(cells) >= 4:
                if cells[1] != cells[3]:
                    raise InputError(
                        f"{file.label}, line {line}: links between layers are not supported."
                    )
                cells = [cells[0], *cells[2:]]
            layer = cells[2] if len(cells) > 2 else ""
            own = [*edge_attributes.get(layer, []), *edge_attributes.get(None, [])]
            values = {"weight": "1"} | dict(zip(own, cells[3:], strict=False))
            yield line, [*[*cells, "", ""][:3], *(values.get(name, "") for name in extra)]

    names = ["source", "target", "layer", *extra]
    return Sheet(
        file.label,
        names,
        lambda: rows_from_records(records(), len(names)),
        # In multinet, a layer has no direction unless it says so.
        ReadOptions(undirected=["all"], directed=directed),
        notes=["multinet"],
        players=players,
    )


def _mpx_lines(text: TextFile) -> Iterator[tuple[str, int, list[str]]]:
    section = "EDGES"
    for number, raw in text.lines():
        line = raw.strip()
        if line.startswith("#"):
            section = " ".join(line[1:].upper().split())
            if section.startswith("TYPE "):
                yield "TYPE", number, [section.removeprefix("TYPE ")]
        elif line and not line.startswith("--"):
            yield section, number, [cell.strip() for cell in next(csv.reader([line]))]
