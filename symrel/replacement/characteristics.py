"""The operating characteristics, each a sum of what the chain counts or times."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from symrel.errors import InputError, unknown
from symrel.model import values as read
from symrel.replacement.problem import Problem

OF_UNIT = (
    "failures",
    "overlap_failures",
    "opportunistic_replacements",
    "age_replacements",
    "single_actions",
)
COUNTS = (
    *(f"{name}_{unit}" for name in OF_UNIT for unit in (1, 2)),
    "common_failures",
    "multiple_actions",
)
_UP = ("both_working", "first_repair", "later_repair")
_DOWN = ("unavailability_overlap", "unavailability_common")
TIMES = (*_UP, *_DOWN)
RECORDED = (*COUNTS, *TIMES, "running_cost")
RATIO = "actions_per_visit"

MEANINGS = {
    "availability": "fraction of time with a unit working",
    "both_working": "  both units work",
    "first_repair": "  one works during a visit's first action",
    "later_repair": "  one works during a later action",
    "unavailability": "fraction of time with no unit working",
    "unavailability_overlap": "  after a failure during the other's repair",
    "unavailability_common": "  after both failed together",
    "failures": "a unit fails while the other works",
    "overlap_failures": "a unit fails during the other's repair",
    "common_failures": "both fail together",
    "system_failures": "the system goes down",
    "opportunistic_replacements": "a unit is past its control limit when a repair ends",
    "age_replacements": "a unit reaches its critical age",
    "actions": "repairs and replacements",
    "visits": "calls of a crew",
    "single_actions": "returns to two working units after one action",
    "multiple_actions": "returns to two working units after several",
    RATIO: "mean number of actions in a visit",
    "maintenance_cost": "of visits, repairs and replacements",
    "running_cost": "of operating, repair and down time",
    "cost": "in all",
}
Sum = dict[str, float]  # the weight of each recorded quantity


def sums(problem: Problem) -> dict[str, Sum]:
    """Every characteristic but `RATIO`."""
    found: dict[str, Sum] = {name: {name: 1} for name in RECORDED}

    def define(name: str, *terms: str | tuple[float, str]) -> None:
        total: Counter[str] = Counter()
        for weight, part in ((1, x) if isinstance(x, str) else x for x in terms):
            total.update({key: weight * x for key, x in found[part].items()})
        found[name] = dict(total)

    define("availability", *_UP)
    define("unavailability", *_DOWN)
    costs = []
    for i, unit in enumerate(problem.units, 1):
        repairs = f"failures_{i}", f"overlap_failures_{i}", "common_failures"
        replacements = f"opportunistic_replacements_{i}", f"age_replacements_{i}"
        define(f"actions_{i}", *repairs, *replacements)
        costs += [(unit.failure_cost, x) for x in repairs]
        costs += [(unit.replacement_cost, x) for x in replacements]
    for name in *OF_UNIT, "actions":
        define(name, f"{name}_1", f"{name}_2")
    define("system_failures", "overlap_failures", "common_failures")
    # A second crew is called whenever the system goes down.
    define("visits", "single_actions", "multiple_actions", (problem.crews - 1, "system_failures"))
    define("maintenance_cost", (problem.visit_cost, "visits"), *costs)
    define("cost", "maintenance_cost", "running_cost")
    return found


def chosen(problem: Problem, measures: str | Iterable[str] | None) -> list[str]:
    """The names asked for. By default all, and each unit's share too where the units differ."""
    shares = {x: [f"{x}_1", f"{x}_2"] for x in (*OF_UNIT, "actions")}
    known = [name for x in MEANINGS for name in (x, *shares.get(x, ()))]
    if measures is None or not (names := [read.text(x) for x in read.one_or_many(measures)]):
        usual = list(MEANINGS) if problem.is_symmetric else known
        return [name for name in usual if problem.has_costs or not name.endswith("cost")]
    for name in names:
        if name not in known:
            raise unknown("measure", name, known)
        if name.endswith("cost") and not problem.has_costs:
            raise InputError(f"{name}: the problem has no costs. Give them under [costs].")
    return list(dict.fromkeys(names))
