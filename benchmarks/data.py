"""Makes the data that takes long to make, so that a later run spends its time measuring."""

from collections.abc import Collection

from benchmarks import deliveries, steward
from benchmarks.figures import Plan
from benchmarks.state import make_counties, make_state


def make_data(plan: Plan, names: Collection[str]) -> None:
    for size in (plan.small, plan.large):
        make_state(plan.folder, size)
    if {"steward", "workbench"} & set(names):
        steward.make_files(plan)
    if not plan.is_tiny and {"replacing", "counties"} & set(names):
        made = plan.folder / "counties"
        made.mkdir(exist_ok=True)
        make_counties(made, 300 if "counties" in names else 20, 100_000)
        deliveries.make_editions(plan)
