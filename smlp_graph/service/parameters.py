"""Each route's parameters. They have the names and the meanings of the commands' flags."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from smlp_graph import defaults
from smlp_graph.api.options import PlayerId
from smlp_graph.service.limits import LONGEST_LIST, MOST_NAMED_PLAYERS, MOST_ROWS

_Text = Annotated[str, Field(min_length=1, max_length=2_000)]
_Names = Annotated[list[_Text], Field(max_length=MOST_NAMED_PLAYERS)]
_Top = Annotated[int, Field(ge=1, le=LONGEST_LIST)]
_Budget = Annotated[int, Field(ge=1, le=MOST_ROWS)]
#: Where the library's keyword argument has another name.
_KEYWORDS = {"source": "sources", "target": "targets", "player": "players", "layer": "layers"}


class _Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def keywords(self) -> dict[str, Any]:
        """For the library. Those that were left out keep its defaults."""
        given = self.model_dump(exclude={"format"}, exclude_none=True)
        return {
            _KEYWORDS.get(name, name) if isinstance(value, list) else name: value
            for name, value in given.items()
            if value != []
        }


class _Question(_Parameters):
    format: Literal["json", "csv"] = "json"
    as_of: _Text | None = None
    start: _Text | None = Field(None, alias="from", description="By default, the latest event.")
    horizon: _Text | None = None
    seed: int | None = Field(None, ge=0, lt=2**31)


class _AboutPairs(_Question):
    method: _Text | None = None
    window: int | None = Field(None, ge=1, le=1_000)
    decay: float | None = Field(None, ge=0, le=1)
    sign_rule: _Text | None = None
    keep_model: Literal[True, "true"] | None = Field(None, exclude=True, description="Always so.")


class Predict(_AboutPairs):
    layer: _Names = []
    source: _Names = []
    target: _Names = []
    top: _Top = defaults.TOP
    only_new: bool = False
    new_in: Literal["layer", "any"] | None = None
    lists: Literal["source", "target", "both"] | None = None
    exclude: _Names = Field([], description="Ids, and never files.")
    among: _Names = Field([], description="Ids, and never files.")
    newcomers: bool = False
    min_probability: float | None = Field(None, ge=0, le=1)
    budget: _Budget | None = None
    exhaustive: bool = Field(False, description="Only with `source` or `target`.")

    @property
    def players(self) -> int:
        return len(self.source) + len(self.target)

    def keywords(self) -> dict[str, Any]:
        keywords = super().keywords()
        for name in keywords.keys() & {"exclude", "among"}:
            keywords[name] = list(map(PlayerId, keywords[name]))
        return keywords if self.players else {"budget": MOST_ROWS} | keywords


class Score(_AboutPairs):
    layer: _Text | None = None
    skip_bad_rows: bool = False
    newcomers: bool = False
    given_link: bool = False


class ScoreInAddress(_Parameters):
    """For Cypher's LOAD CSV, which can only fetch an address."""

    format: Literal["json", "csv"] = "json"
    layer: _Text | None = None
    source: _Names = Field(description="Stored ids, one for each pair.")
    target: _Names = Field(description="As many as of `source`.")


class Explain(_AboutPairs):
    source: _Text
    target: _Text
    layer: _Text | None = None


class Outlook(_Question):
    player: _Names = []
    layer: _Names = []
    budget: _Budget = MOST_ROWS


class Churn(_Question):
    layer: _Names = []
    ties: bool = False
    budget: _Budget = MOST_ROWS


class Surprises(_Question):
    layer: _Names = []
    top: _Top = defaults.SURPRISES


class Events(_Parameters):
    """Those of `load`'s flags that name no file, and change nothing about the network."""

    layer: _Text | None = None
    columns: _Text | None = None
    time_format: _Text | None = None
    timezone: _Text | None = None
    delimiter: _Text | None = None
    header: bool | None = None
    exact_ids: bool | None = None
    add: bool = False
    allow_gap: bool = Field(False, description="Accept a time that is far from all the others.")
