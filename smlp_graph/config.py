"""The choices that can change a score."""

from dataclasses import dataclass, field

from smlp_graph import defaults
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.paper.metrics import WEIGHTED_METRICS, Metric
from smlp_graph.signs.rules import SIGN_RULES


@dataclass(frozen=True)
class Settings:
    window: int = defaults.WINDOW
    decay: float = defaults.DECAY
    sign_rule: str = defaults.SIGN_RULE
    seed: int = defaults.SEED
    #: Whether `learned` trains longer, on more examples.
    thorough: bool = False
    #: Metrics that vote beside the paper's eight.
    extra_voters: dict[str, Metric] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.window < 1:
            raise InputError(f"--window must be at least 1, not {self.window}.")
        if not 0 <= self.decay <= 1:
            raise InputError(f"--decay must be between 0 and 1, not {self.decay}.")
        if self.seed < 0:
            raise InputError(f"--seed must not be negative, as {self.seed} is.")
        if self.sign_rule not in SIGN_RULES:
            raise unknown_name("sign rule", self.sign_rule, SIGN_RULES)

    @property
    def voters(self) -> dict[str, Metric]:
        return WEIGHTED_METRICS | self.extra_voters
