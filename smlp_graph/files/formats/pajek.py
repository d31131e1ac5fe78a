"""Pajek's networks. NetworkX's reader drops their relations, times and lists of neighbours."""

import re
from collections.abc import Iterator

from smlp_graph.errors import InputError
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.sheet import DIRECTION, Record, Sheet, rows_from_records
from smlp_graph.files.sources.inputs import InputFile
from smlp_graph.files.values.text import TextFile

_WORD = re.compile(r'"([^"]*)"|(\[[^\]]*\]|\S+)')
_LINK_SECTIONS = "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix"
_COLUMNS = "source", "target", "weight", "layer", "start", "end", DIRECTION


def read_pajek(file: InputFile, options: ReadOptions) -> Sheet:
    text = TextFile(file, options.encoding)
    labels: dict[str, str] = {}
    used = {"source", "target", "weight", DIRECTION}
    for _, link in _links(text, labels):
        used.update(name for name, value in link.items() if value)
    used |= {"end"} if "start" in used else set()
    names = [name for name in _COLUMNS if name in used]
    # Labels that repeat would merge players, so the numbers then stay the ids.
    ids = labels if len(set(labels.values())) == len(labels) else {}

    def records() -> Iterator[Record]:
        for line, link in _links(text, {}):
            link |= {end: ids.get(link[end], link[end]) for end in ("source", "target")}
            # A link without times of its own is there from the first, which is 1.
            yield line, [({"start": "1"} | link).get(name, "") for name in names]

    return Sheet(
        file.label,
        names,
        lambda: rows_from_records(records(), len(names)),
        notes=["Pajek"],
        players={} if ids else {number: {"name": label} for number, label in labels.items()},
        has_ends="end" in names,
    )


def _links(text: TextFile, labels: dict[str, str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Fills `labels` on the way."""
    section, relation, has_links, row, first_mode = "", "", False, 0, 0
    relations: dict[str, str] = {}
    for line, written in text.lines():
        words = [quoted or bare for quoted, bare in _WORD.findall(written)]
        if not words or words[0].startswith("%"):
            continue
        if words[0].startswith("*"):
            # A project file's partitions and vectors have a *Vertices line too.
            is_inner = section in ("*partition", "*vector", "*permutation", "*cluster")
            if is_inner and words[0].lower() == "*vertices":
                continue
            section, relation, row = words[0].lower(), "", 0
            if section == "*vertices":
                if has_links:
                    raise InputError(
                        f"{text.file.label}, line {line} starts a second network. Save each "
                        "in a file of its own."
                    )
                first_mode = (
                    int(words[2]) if re.fullmatch(r"[0-9]{1,9}", "".join(words[2:3])) else 0
                )
            elif named := re.search(r':\s*(\d+)\s*(?:"([^"]*)")?', written):
                relation = relations.setdefault(named[1], named[2] or named[1])
        elif section == "*vertices":
            labels[words[0]] = "".join(words[1:2]).strip() or words[0]
        elif section in _LINK_SECTIONS:
            has_links, row, layer = True, row + 1, relation
            if words[0].endswith(":") and len(words) > 1:
                number, *words = words
                layer = relations.get(number[:-1], number[:-1])
            direction = "undirected" if section.startswith("*edges") else "directed"
            for link in _in_line(section, words, row, first_mode):
                yield line, link | {"layer": layer, DIRECTION: direction}


def _in_line(section: str, words: list[str], row: int, first_mode: int) -> Iterator[dict[str, str]]:
    if section == "*matrix":
        for column, weight in enumerate(words, start=first_mode + 1):
            if not re.fullmatch(r"0*\.?0*", weight):
                yield {"source": str(row), "target": str(column), "weight": weight}
    elif section.endswith("list"):
        yield from ({"source": words[0], "target": own, "weight": "1"} for own in words[1:])
    else:
        source, target, weight, *_ = [*words, "", ""]
        # What follows the ends may be a colour or a label.
        weight = weight if re.match(r"[-+.\d]", weight) else "1"
        link = {"source": source, "target": target, "weight": weight}
        times = next((word for word in words[2:] if re.fullmatch(r"\[[-\d\s,*]+\]", word)), None)
        if times is None:
            yield link
        for interval in times[1:-1].split(",") if times else ():
            start, _, end = interval.partition("-")
            yield link | {"start": start, "end": (end or start).replace("*", "")}
