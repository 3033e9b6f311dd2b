"""Makes the data that takes long to make, so that a later run spends its time measuring."""

from collections.abc import Collection

from benchmarks import steward
from benchmarks.figures import Plan
from benchmarks.state import make_counties, make_county, make_state

_EDITIONS = (1, 2, 3, 100, 101, 102)  # of the county that deliveries.py replaces


def make_data(plan: Plan, names: Collection[str]) -> None:
    for size in (plan.small, plan.large):
        make_state(plan.folder, size)
    if {"steward", "workbench"} & set(names):
        steward.make_files(plan)
    if not plan.is_tiny and {"replacing", "counties"} & set(names):
        made = plan.folder / "counties"
        made.mkdir(exist_ok=True)
        make_counties(made, 300 if "counties" in names else 20, 100_000)
        for edition in _EDITIONS:
            make_county(made, 7, 100_000, edition)
