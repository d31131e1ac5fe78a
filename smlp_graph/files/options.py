"""How to read a source. Flags, recipes and file formats all speak through these options."""

from dataclasses import dataclass, fields, replace
from typing import Any

from smlp_graph.errors import unknown_name

#: By the names that --delimiter and --split take. Where a file's delimiter is guessed, the earlier
#: one wins a tie: commas also occur in numbers, and spaces in names.
SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """None means: work it out from the data."""

    layer: str | None = None
    columns: str | None = None
    snapshot: str | None = None
    origin: str | None = None
    timezone: str | None = None
    time_format: str | None = None
    file_format: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    #: The UTC time of day at which snapshots start, such as "05:00".
    day_start: str | None = None
    #: Times are a count of days, and this date is day 0.
    day_zero: str | None = None
    layer_names: dict[str, str] | None = None
    #: The layers of positive and of negative weights.
    layers_by_sign: list[str] | None = None
    #: Those that were made from negative ratings, as an export's recipe names them.
    negative_layers: list[str] | None = None
    #: Patterns of files beside the events that give a name for each number.
    player_names_file: str | None = None
    layer_names_file: str | None = None
    node_properties: bool | None = None
    #: The file is no event log: each line lists the players who share a value of this property.
    groups: str | None = None
    #: Each such file has a date in its name, and holds from that day's end.
    groups_are_daily: bool | None = None
    #: The file is no event log: each line has an id, and the values of these properties.
    player_columns: list[str] | None = None
    skip_lines: int | None = None
    hostile: list[str] | None = None
    exact_ids: bool | None = None
    #: What stands between several ids in one cell.
    split: str | None = None
    #: Ids that name no player, and whether the usual words for that are among them.
    nobody: list[str] | None = None
    skip_placeholders: bool | None = None
    #: Conditions such as `label=1` or `action!=delete`, which a row must meet to be read.
    where: list[str] | None = None
    #: Rows without a time take the date in their file's name.
    time_from_name: bool | None = None
    #: Where a JSON file keeps its list of events.
    json_path: str | None = None
    #: Layers, or `all`.
    undirected: list[str] | None = None
    directed: list[str] | None = None
    #: `SOURCE,TARGET` or `any`: for all the file's layers, and by layer.
    kinds: str | None = None
    layer_kinds: dict[str, str] | None = None
    #: The kinds whose ids are written `kind:id`.
    prefixed_kinds: list[str] | None = None
    kind_property: str | None = None

    @classmethod
    def of(cls, settings: dict[str, Any]) -> "ReadOptions":
        known = [field.name for field in fields(cls)]
        for name in settings.keys() - known:
            raise unknown_name("reading option", name, known)
        return cls(**settings)

    def over(self, defaults: "ReadOptions") -> "ReadOptions":
        """These options, with `defaults` where they say nothing."""
        return replace(defaults, **{k: v for k, v in vars(self).items() if v is not None})
