"""All that one picture of the page is made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...simulation.result import Result
from ...studies.compare import Comparison
from .choice import Choice
from .frame import Frame
from .lessons import Finding
from .own_data import OwnData
from .runner import Work
from .script import Script
from .sweeps import Swept

SPEEDS = (1, 2, 5, 10, 25, 0)  # slots a second; 0 is as fast as the machine can
END = 10**9  # past any slot or iteration
FIRST_TRADE = -1  # in place of a slot


@dataclass(frozen=True)
class Viewpoint:
    """Where the user is looking."""

    tab: str = "market"
    side: str = "settings"
    side_open: bool = True
    speed: int = 2  # place in SPEEDS
    agent: int = 0
    link: int | None = None
    stage: str = "admm"  # of the negotiation
    position: int = 0  # iteration or round
    slot_of_day: int | None = None  # whose negotiation is shown; None picks the busiest
    replaying: bool = False
    subject: str = "mechanisms"  # of the comparison
    exchange: int = 0  # of the followed agent's rounds in this slot
    typed: Mapping[str, str] = field(default_factory=dict)  # the boxes of a played home's next move
    guess: int | None = None  # the student's prediction in the open lesson


@dataclass(frozen=True)
class Opening:
    """A run to begin, and where to stand in it."""

    choice: Choice
    script: Script = field(default_factory=Script)
    slot: int = 0
    view: Viewpoint | None = None  # None keeps the present one
    agent: str | None = None


@dataclass(frozen=True)
class State:
    view: Viewpoint
    choice: Choice
    frame: Frame | None
    reached: int = 0  # the slots run so far; the frame may be an earlier one
    script: Script = field(default_factory=Script)
    link: str | None = None  # the address after `#`, whenever the run stands still
    sources: dict[str, str] = field(default_factory=dict)  # labels of the scenarios on offer
    result: Result | None = None
    comparisons: dict[str, Comparison | Swept] = field(default_factory=dict)  # by subject
    findings: dict[str, Finding] = field(default_factory=dict)  # of the open lesson, by what was tried
    own_data: OwnData | None = None
    work: Work | None = None
    problem: str = ""
    running: bool = False
    broken: bool = False
    idle: bool = True
