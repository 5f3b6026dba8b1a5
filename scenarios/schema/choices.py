"""Names that a scenario may choose between. Registering a part adds its name here."""

import difflib
from typing import Annotated

from pydantic import AfterValidator

CHOICES: dict[str, list[str]] = {
    "mechanism": [
        "two-settlement",
        "admm",
        "lyapunov",
        "auction",
        "truthful-auction",
        "mid-market",
        "supply-demand-ratio",
        "sharing",
        "none",
        "central",
        "planner",
    ],
    "settlement": ["nash", "contribution", "marginal", "shapley"],
    "strategy": ["learned", "lyapunov", "zhu", "zhu-running-cost", "zero-intelligence"],
    "matching": ["delivered-price", "payoff", "nearest"],
    "forecaster": ["history", "calendar", "perfect", "noisy"],
}
BUILT_IN = {kind: frozenset(names) for kind, names in CHOICES.items()}


def offer(kind: str, name: str) -> None:
    """Let scenarios choose `name`."""
    if name not in CHOICES[kind]:
        CHOICES[kind].append(name)


def _one_of(kind: str) -> AfterValidator:
    def check(name: str) -> str:
        if name not in CHOICES[kind]:
            near = difflib.get_close_matches(name, CHOICES[kind], n=1)
            hint = f"did you mean {near[0]!r}? " if near else ""
            raise ValueError(f"unknown {kind} {name!r}; {hint}choose from {', '.join(CHOICES[kind])}")
        return name

    return AfterValidator(check)


MechanismName = Annotated[str, _one_of("mechanism")]
SettlementName = Annotated[str, _one_of("settlement")]
StrategyName = Annotated[str, _one_of("strategy")]
ForecasterName = Annotated[str, _one_of("forecaster")]
MatchingName = Annotated[str, _one_of("matching")]
