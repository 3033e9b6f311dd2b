"""Why an address is not valid, in words for people."""

from lost_server.address.number import number_text
from lost_server.address.street import street_text
from lost_server.index.sides import RoadSides
from lost_server.model.civic import ELEMENT, Part
from lost_server.routing.civic.validating import Verdict


def element_text(name: str, values: dict[str, str]) -> str:
    value = values.get(name, "")
    shown = value if len(value) <= 60 else f"{value[:59]}…"
    return f'{ELEMENT[name].label} "{shown}" ({name})'


def reason(verdict: Verdict, invalid: str) -> str:
    if not invalid or verdict.reason:
        return verdict.reason
    values, match = verdict.values, verdict.match
    label = f"{ELEMENT[invalid].label} ({invalid})"
    if invalid == match.failed and match.ambiguous:
        if invalid in values:
            return "The data holds this address more than once."
        return f"More than one address fits. Give the {label}."
    if not values.get(invalid):
        return f"The {label} is missing."
    wrong = element_text(invalid, values)
    part = ELEMENT[invalid].part
    if part is Part.PLACE:
        return f"The data has no {wrong}{_within(verdict)}."
    if invalid in ("RD", "A6") or not (match.streets or match.rows):
        return f"There is no {wrong}{_within(verdict)}."
    if part is Part.STREET:
        return f"No street of that name{_within(verdict)} has the {wrong}."
    if invalid == "HNO" and match.rows and isinstance(match.records, RoadSides):
        return f"There is no point for the {wrong}, and its range is marked as not valid."
    street = street_text(values) or "The landmark"
    if invalid == "HNO" or not values.get("HNO"):
        return f"{street} has no {wrong}."
    return f"{number_text('', values['HNO'], '')} {street} has no {wrong}."


def _within(verdict: Verdict) -> str:
    names = [name for name in verdict.plan.place if name in verdict.match.valid]
    value = next((verdict.values[name] for name in reversed(names) if verdict.values[name]), "")
    return value and f" in {value}"
