"""Runs every check on a delivery."""

import pkgutil
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from importlib import import_module
from typing import Any

import numpy as np
import shapely

from lost_server.gis.delivery import Delivery
from lost_server.model.times import format_day
from lost_server.settings.document import Settings
from lost_server.steward.check import checks
from lost_server.steward.check.blanks import blanks
from lost_server.steward.check.harm import address_count, addresses_harmed
from lost_server.steward.check.registry import CHECKS, Check, Fault
from lost_server.steward.check.survey import Scope, Survey
from lost_server.steward.findings import Finding, Severity

for _module in pkgutil.iter_modules(checks.__path__):
    import_module(f"{checks.__name__}.{_module.name}")


def checks_named(names: Iterable[str]) -> list[Check]:
    return [CHECKS[name] for name in names]


def run_checks(
    delivery: Delivery,
    settings: Settings,
    now: float | None = None,
    progress: Callable[[str], None] = lambda _: None,
    only: Collection[str] | None = None,
) -> list[Finding]:
    """Every fault as of now and of each planned change, the critical ones first.

    `only` has the ids of the checks to run, if not all.
    """
    chosen = list(CHECKS.values()) if only is None else checks_named(only)
    survey = Survey(delivery, settings, time.time() if now is None else now)
    return run_on(survey, chosen, progress)


def run_on(
    survey: Survey, chosen: Iterable[Check], progress: Callable[[str], None] = lambda _: None
) -> list[Finding]:
    findings: list[Finding] = []
    muted = {name for blank in Scope(survey, "").once(blanks) for name in blank.mutes}
    for check in (check for check in chosen if check.id not in muted):
        progress(f"Checking {check.id}")
        findings += _findings(check, survey)
    return sorted(findings, key=lambda finding: (finding.severity, finding.check))


def _findings(check: Check, survey: Survey) -> Iterator[Finding]:
    earliest: dict[object, Fault] = {}
    data = Scope(survey, check.id)
    for fault in sorted(check.find(data), key=lambda fault: fault.at):
        cause = frozenset(fault.features) if fault.cause is None else fault.cause
        earliest.setdefault((fault.table, cause), fault)
    faults = list(earliest.values())
    shapes = survey.plane.to_degrees(np.array([fault.geometry for fault in faults], object))
    spots = survey.plane.to_degrees(np.array([fault.spot for fault in faults], object))
    spots = np.where(shapely.is_missing(spots), shapely.point_on_surface(shapes), spots)
    for fault, shape, spot in zip(faults, shapes, spots, strict=True):
        if severity := _severity(check, fault, survey):
            named = isinstance(fault.table, str)
            layer = str(fault.table) if named else survey.tables[int(fault.table)].name
            when = f"From {format_day(fault.at)}: " if fault.at > survey.now else ""
            features = list(dict.fromkeys(fault.features))
            message = when + fault.message
            harm = check.harm if fault.harm is None else fault.harm
            addresses = addresses_harmed(data, fault) if harm else 0
            yield Finding(
                *(check.id, severity, layer, features, message),
                *(_location(spot), shape, fault.backdrop),
                harm=harm if addresses else "",
                addresses=addresses,
                out_of=data.once(address_count) if addresses else 0,
                rule=fault.rule,
                is_planned=bool(when),
            )


def _severity(check: Check, fault: Fault, survey: Survey) -> Severity | None:
    profile = None if isinstance(fault.table, str) else survey.tables[fault.table].profile
    usual = profile.severities.get(check.id, check.severity) if profile else check.severity
    if usual == "off":
        return None
    # A faulty hydrant must not hold back the boundaries that are delivered with it.
    if not isinstance(fault.table, str) and survey.tables[fault.table].delivered.published_as:
        return "warning"
    return fault.severity or usual


def _location(spot: Any) -> tuple[float, float] | None:
    return None if spot is None or spot.is_empty else (round(spot.y, 7), round(spot.x, 7))
