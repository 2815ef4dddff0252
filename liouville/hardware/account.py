"""Which instance of an account is charged, and what it has left."""

from dataclasses import dataclass
from typing import Any

from liouville.errors import suggest
from liouville.hardware.calls import PLATFORM
from liouville.hardware.errors import HardwareError

_FREE = ("free", "trial")
_CHEAPEST_FIRST = (*_FREE, "paygo", "paid", "subscription")  # the client's order
# Resource units are no time, and are shown as they are. This rate, which makes the Open plan's ten minutes
# ten units, serves only to refuse a job that the units left are unlikely to cover.
SECONDS_A_UNIT = 60.0


@dataclass(frozen=True)
class Account:
    """The instance that is charged.

    Attributes:
        instance: Its name, or its CRN if it has none.
        plan: The name of its plan.
        paid: Whether jobs cost money. An unknown plan counts as paid.
        seconds_left: The QPU time left under its limit, or None with no limit. An allocation is no limit.
        units_left: The resource units left, if the service gives the limit in those. They are what binds,
            and `seconds_left` is then a guess, at a minute a unit.
    """

    instance: str
    plan: str
    paid: bool
    seconds_left: float | None
    units_left: float | None = None

    @property
    def quota(self) -> str:
        """What is left, in words."""
        if self.seconds_left is None:
            return "no limit reported"
        if self.units_left is None:
            return f"{self.seconds_left:,.0f} s"
        return f"{self.units_left:,.4g} resource units"


def read_account(instance: dict[str, Any], usage: dict[str, Any]) -> Account:
    """An instance as the client lists it, with the service's report of its usage."""

    def left(unit: str) -> float | None:
        limit = usage.get(f"usage_limit_{unit}")
        return None if limit is None else max(0.0, float(limit) - (usage.get(f"usage_consumed_{unit}") or 0))

    units = left("ru")
    seconds = left("seconds") if units is None else units * SECONDS_A_UNIT
    if usage.get("usage_limit_reached"):
        seconds, units = 0.0, None if units is None else 0.0
    paid = instance["pricing_type"] not in _FREE
    return Account(instance["name"] or instance["crn"], instance["plan"], paid, seconds, units)


def choose_instance(saved: Any, wanted: str | None) -> dict[str, Any]:
    """The instance named, or else the first by the saved order of plans, or else a free one."""
    instances = saved.list_instances()
    if not instances:
        raise HardwareError(f"The account has no instance. Create one at {PLATFORM}; the Open plan is free.")
    plans = [] if wanted else [plan.lower() for plan in saved.plans_preference or []]
    if wanted:
        matches = [row for row in instances if wanted in (row["crn"], row["name"])]
        if not matches:
            names = [str(row["name"]) for row in instances]
            raise HardwareError(f"The account has no instance {wanted!r}. {suggest(wanted, names)}")
    else:
        tags = {tag.lower() for tag in saved.tags or []}
        matches = [
            row
            for row in instances
            if (saved.region or "") in row["crn"]
            and tags <= set(row["tags"] or [])
            and (not plans or row["plan"] in plans)
        ]
        if not matches:
            raise HardwareError(
                "No instance fits the saved account's region, tags and plans. Set QISKIT_IBM_INSTANCE."
            )
    key, order = ("plan", plans) if plans else ("pricing_type", _CHEAPEST_FIRST)
    return min(matches, key=lambda row: order.index(row[key]) if row[key] in order else len(order))
