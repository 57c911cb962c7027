"""The policy, as moves between stages.

At every event one unit begins something afresh (work, repair or waiting) while the other goes on
with what it was doing. A stage is what lies between two events. So the stage and the age of the
other unit's work or repair are the state of a Markov chain.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from symrel.replacement.durations import NEVER, Duration, duration
from symrel.replacement.problem import Problem, Time


class Doing(Enum):
    WORK = "work"
    REPAIR = "repair"
    WAIT = "wait"


class Stage(NamedTuple):
    """`kind` names what the units do and why; `unit` is the one that has just begun afresh."""

    kind: str
    unit: int


# Of each kind of stage: what the fresh unit does, what the other does, and whose time it is.
# With two crews, a unit that would wait is repaired.
_KINDS = {
    "both": (Doing.WORK, Doing.WORK, "both_working"),
    "first": (Doing.REPAIR, Doing.WORK, "first_repair"),
    "later": (Doing.REPAIR, Doing.WORK, "later_repair"),
    "resumed": (Doing.WORK, Doing.REPAIR, "later_repair"),
    "overlap": (Doing.WAIT, Doing.REPAIR, "unavailability_overlap"),
    "common": (Doing.WAIT, Doing.REPAIR, "unavailability_common"),
}
START = Stage("both", 0)


class Move(NamedTuple):
    target: Stage
    keeps_age: bool  # false if the other unit begins afresh too
    counts: tuple[str, ...]


@dataclass(frozen=True)
class Side:
    """One unit during one stage."""

    unit: int
    doing: Doing
    time: Duration

    @property
    def precedence(self) -> int:
        """At one instant a repair ends first, then a critical age is reached, then a life ends."""
        return 0 if self.doing is Doing.REPAIR else 1 if self.time.is_planned else 2


class Policy:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._is_symmetric = problem.is_symmetric
        self._sides: dict[Stage, tuple[Side, Side]] = {}

    def _fold(self, unit: int) -> int:
        """Like units need only one of each pair of mirror stages."""
        return 0 if self._is_symmetric else unit

    def sides(self, stage: Stage) -> tuple[Side, Side]:
        """The fresh unit, and the other."""
        if stage not in self._sides:
            fresh, old, _ = _KINDS[stage.kind]
            if fresh is Doing.WAIT and self.problem.crews == 2:
                fresh = Doing.REPAIR
            self._sides[stage] = (
                self._side(stage, stage.unit, fresh),
                self._side(stage, self._fold(1 - stage.unit), old),
            )
        return self._sides[stage]

    def _side(self, stage: Stage, index: int, doing: Doing) -> Side:
        unit = self.problem.units[index]
        if doing is not Doing.WORK:
            return Side(index, doing, NEVER if doing is Doing.WAIT else duration(unit.repair))
        life = duration(unit.life, self.problem.common_cause)
        # A unit is never stopped for its age while it alone keeps the system up.
        return Side(
            index, doing, life.stopped_at(unit.critical_age) if stage.kind == "both" else life
        )

    def shock(self, stage: Stage) -> float:
        """The rate of the common cause, which can strike while any unit works."""
        return self.problem.common_cause * (Doing.WORK in _KINDS[stage.kind])

    def time_name(self, stage: Stage) -> str:
        return _KINDS[stage.kind][2]

    def limit(self, unit: int) -> Time:
        """The age past which a unit is replaced when the other's repair ends."""
        return min(self.problem.units[unit].control_limit, self.problem.units[unit].critical_age)

    def is_due(self, unit: int, age: Any) -> Any:
        """For an exact age, or for an array of ages."""
        limits = self.problem.units[unit].control_limit, self.problem.units[unit].critical_age
        control, critical = map(float, limits) if hasattr(age, "ndim") else limits
        return (age > control) | (age >= critical)

    def move(self, ended: Side, other: Side, stage: Stage, *, at_end: bool, due: bool) -> Move:
        """What follows when one side's time is over. `due` tells whether the other is too old."""
        i, j = ended.unit, other.unit
        if ended.doing is Doing.WAIT:  # which has no end of its own
            return Move(stage, False, ())
        if ended.doing is Doing.WORK:
            if other.doing is Doing.REPAIR:
                return Move(Stage("overlap", i), True, (f"overlap_failures_{i + 1}",))
            cause = "age_replacements" if at_end and ended.time.is_planned else "failures"
            return Move(Stage("first", i), True, (f"{cause}_{i + 1}",))
        if other.doing is Doing.REPAIR:
            return Move(Stage("resumed", i), True, ())
        if other.doing is Doing.WAIT:
            return Move(Stage("later", j), False, ())
        if due:
            unit = self.problem.units[j]
            cause = "opportunistic" if unit.control_limit < unit.critical_age else "age"
            return Move(Stage("later", j), False, (f"{cause}_replacements_{j + 1}",))
        visit = f"single_actions_{i + 1}" if stage.kind == "first" else "multiple_actions"
        return Move(Stage("both", i), True, (visit,))

    def after_common_cause(self) -> list[tuple[Move, float]]:
        """From two working units. The fresh unit of the next stage is the one that waits."""
        first = self.problem.first_repaired if self.problem.crews == 1 else 0.5
        return [
            (Move(Stage("common", self._fold(waiting)), False, ("common_failures",)), chance)
            for waiting, chance in ((1, first), (0, 1 - first))
        ]

    def stages(self) -> list[Stage]:
        kinds = [kind for kind in _KINDS if kind != "resumed" or self.problem.crews == 2]
        return [Stage(kind, i) for kind in kinds for i in sorted({0, self._fold(1)})]
