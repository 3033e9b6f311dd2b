"""Values against the rules of their data model, and whatever the loader had to mend or leave out.

A value is reported once, by the first rule that it breaks. All the records that break one rule
in one column make one finding.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from rapidfuzz import process

from lost_server.address.forms import standard_form
from lost_server.address.text import fold
from lost_server.address.vocabulary import STREET_TYPE_NAMES
from lost_server.gis.delivery import Issue
from lost_server.gis.models.profile import Column, Profile
from lost_server.index.arrays import Array
from lost_server.steward.check.blanks import blanks
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.row_faults import about, unused
from lost_server.steward.check.supplied import is_supplied
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.tables import Table
from lost_server.steward.check.wording import counted, listed, quoted
from lost_server.steward.findings import Severity

_STREET_TYPES = {"St_PreTyp": "STP", "St_PosTyp": "STS"}
_TYPE_NAMES = sorted(set(STREET_TYPE_NAMES.values()))
# A record without one of these gives no valid address, or no route.
_VITAL = {"A1", "A2", "St_Name", "Add_Number", "DsplayName"}
_PARITIES = ["O", "E", "B", "Z"]
_FORMS = {
    r"\d+": "digits",
    r"\d{4}": "4 digits",
    r"\d{5}": "5 digits, with any leading zeros",
    r"\d{10}": "10 digits",
    r"\d{19}": "19 digits, with no punctuation",
    r"\d{3,5}": "3 to 5 digits",
    r"[A-Z]{2}": "two capitals",
    r"[ -~]+": "plain ASCII",
    r"[\w-]+(\.[\w-]+)+": "a domain name, such as county.example",
    r"[a-z0-9.-]+\.wy\.us": "a lower-case name that ends in .wy.us",
}
# By the topic of a load issue: its check and its remedy.
_TOPICS = {
    "geometry-missing": ("geometry-invalid", "Draw what is missing, or remove the record."),
    "coordinates": ("geometry-invalid", "Correct the coordinates."),
    "id-missing": ("value-missing", "Give every record an id."),
    "number-missing": ("value-missing", "Fill in the number, a milepost or a landmark."),
    "street-missing": ("value-missing", "Fill in the street name."),
    "agency-missing": ("value-missing", "Fill in the agency's name."),
    "date": ("field-format", "Write dates as 2030-01-31."),
    "number": ("field-format", "Keep a prefix or a suffix in its own field."),
    "range": ("field-format", "Give each range two whole numbers."),
    "side": ("value-missing", "Give each an address point, or key the ranges left and right."),
    "swapped": ("value-domain", "Swap each one's left and right fields, or flip its line."),
    "uri": ("field-format", "Write it as sip:name@example.org."),
    "parity": ("value-domain", "Use O, E, B or Z."),
}


class _Flaw(NamedTuple):
    check: str
    table: Table
    rows: Array
    text: str  # with {records} to fill
    column: str | None = None  # the delivered column that holds the values
    severity: Severity | None = None
    unusable: bool = False


@check("value-missing", "critical")
def missing(data: Scope) -> Iterator[Fault]:
    """A mandatory value is empty, or a column that is in use is empty in a whole layer."""
    yield from _faults(data)
    for table, field, counterpart, _, severity, _ in data.once(blanks):
        if not table.requires(field) or (table.mapped(field) != "").all():
            message = (
                f"{listed(table.sources(field)) or field} is empty or 0 in every record, but "
                f"{counterpart} is not. Fill it in, or name its column in lost.toml."
            )
            yield Fault(table.number, [], message, severity=severity, cause=field, rule=field)


@check("value-domain", "critical")
def domain(data: Scope) -> Iterator[Fault]:
    """A value is not one of those allowed, or is out of bounds."""
    return _faults(data)


@check("field-format", "critical")
def form(data: Scope) -> Iterator[Fault]:
    """A column has the wrong type, or a value the wrong width, form or letter case."""
    return _faults(data)


@check("id-format", "warning")
def id_form(data: Scope) -> Iterator[Fault]:
    """An id does not have the form that its data model gives."""
    return _faults(data)


@check("geometry-invalid", "critical")
def geometry(data: Scope) -> Iterator[Fault]:
    """A record has no shape, one of the wrong kind, or one that crosses itself."""
    yield from _faults(data)
    for table in data.all.tables:
        for issue in table.delivered.issues:
            if issue.topic == "geometry-invalid" and table.delivered.geometry is not None:
                for row in data.subject_rows(table, issue.rows):
                    shape = data.all.plane.from_degrees(table.delivered.geometry[row])
                    reason, _, place = shapely.is_valid_reason(shape).rstrip("]").partition("[")
                    spot = shapely.Point(*map(float, place.split())) if place else None
                    # ArcGIS allows a ring to touch itself, and its repair changes no ground.
                    severity: Severity | None = "warning" if reason.startswith("Ring") else None
                    message = f"The shape is invalid: {reason.lower()}. Repair it at the marker."
                    ids = [table.delivered.ids.iat[row]]
                    yield Fault(table.number, ids, message, shape, severity=severity, spot=spot)


def _faults(data: Scope) -> Iterator[Fault]:
    for flaw in data.once(_flaws):
        table = flaw.table
        if flaw.check == data.check and len(rows := data.subject_rows(table, flaw.rows)):
            whole = len(rows) > 1 and len(rows) == table.submitted().sum()
            records = f"all {len(rows):,} records" if whole else counted(len(rows), "record")
            values = []
            if flaw.column:
                found = table.delivered.values[flaw.column].iloc[rows].unique()
                values = [quoted(value) for value in found if value]
            before, marker, after = flaw.text.partition("{records}")
            examples = f" ({listed(values, 3)})" if values else ""
            message = before + (records + examples if marker else "") + after
            fault = (unused if flaw.unusable else about)(data, table, rows, message)
            yield fault._replace(severity=flaw.severity, rule=flaw.text)


def _flaws(data: Scope) -> list[_Flaw]:
    flaws = []
    for table in data.all.tables:
        if not len(table.delivered.values):
            continue
        reported = {
            column: np.zeros(table.delivered.count, bool) for column in table.delivered.types
        }
        for name, column in table.delivered.columns.items():
            if table.profile and not is_supplied(data.all, table, name):
                for flaw in _column_flaws(table, table.profile, name, column):
                    flaws.append(flaw._replace(rows=flaw.rows[~reported[column][flaw.rows]]))
                    reported[column][flaw.rows] = True
        for issue in table.delivered.issues:
            flaws += _issue_flaws(table, issue, reported)
    return flaws


def _column_flaws(table: Table, profile: Profile, name: str, column: str) -> Iterator[_Flaw]:
    rule, values, fields = table.columns[name], table.delivered.values[column], table.targets(name)
    texts, codes = values.array.categories, values.array.codes
    submitted, filled = table.submitted(fields[0]), texts != ""
    if rule.required and "ServiceURI" not in fields:  # which has a check of its own
        empty = submitted & ~filled[codes]
        if "Add_Number" in fields:  # a milepost stands in for it (Wyoming 3.2.5)
            empty &= (table.mapped("DistMarker") == "").to_numpy()
        text = f"{column} is mandatory, but empty in {{records}}. Fill it in."
        vital = not _VITAL.isdisjoint(fields)
        yield _Flaw("value-missing", table, np.flatnonzero(empty), text, unusable=vital)
    if not filled.any():
        return
    for found, broken, problem, remedy in _broken_rules(profile, rule, fields, texts):
        if not (broken := np.asarray(broken, bool) & filled).any():
            continue
        rows = np.flatnonzero(submitted & broken[codes])
        severity: Severity | None = "warning" if problem.startswith("looks") else None
        text = f"{column} {problem} in {{records}}. {remedy}"
        yield _Flaw(found, table, rows, text, column, severity)
    kind = table.delivered.types[column]
    wanted = {"text": ("text", "date"), "date": ("text", "date")}.get(
        rule.type, ("integer", "real")
    )
    if kind is not None and kind not in wanted:
        text = f"The type of {column} is {kind}, not {rule.type}. Change the column's type."
        yield _Flaw("field-format", table, np.flatnonzero(submitted), text)


def _broken_rules(
    profile: Profile, rule: Column, fields: list[str], texts: pd.Index
) -> Iterator[tuple[str, object, str, str]]:
    """The check, which of the distinct values break it, the problem and the remedy."""
    if rule.type in ("integer", "real"):
        numbers = pd.to_numeric(texts, errors="coerce").astype(float)
        whole = rule.type == "integer"
        wrong = ~np.isfinite(numbers) | (whole & (numbers % 1 != 0))
        yield "field-format", wrong, f"is not a{' whole' * whole} number", "Correct it."
        for bound, word, sign in ((rule.minimum, "below", -1), (rule.maximum, "above", 1)):
            if bound is not None:
                beyond = (numbers - bound) * sign > 0
                yield "value-domain", beyond, f"is {word} {bound:.0f}", "Correct it."
    if rule.domain:
        allowed = profile.domains[rule.domain]
        outside = ~texts.map(fold).isin([fold(value) for value in allowed])
        outside &= texts.str.len() > rule.code_width
        remedy = f"Use {listed(allowed, 16, 'or')}." if len(allowed) <= 16 else "Correct it."
        yield "value-domain", outside, "is not an allowed value", remedy
    elif element := _STREET_TYPES.get(fields[0]):
        short = [fold(standard_form(element, text)) != fold(text) for text in texts]
        short = np.array(short) & np.array([_is_short(text) for text in texts])
        yield "value-domain", short, "is abbreviated", "Spell it out."
        yield "value-domain", texts.map(_is_misspelt), "looks misspelt", "Check the street type."
    if rule.pattern:
        unlike = ~texts.str.fullmatch(rule.pattern)
        if "NGUID" in fields and rule.pattern.startswith("urn:"):
            layer = rule.pattern.split(":")[4].replace("\\w+", "LAYER")
            form = f"urn:emergency:uid:gis:{layer}:ID:agency.example"
            yield "id-format", unlike, "is not a NENA id", f"Write it as {form}."
        else:
            found = "id-format" if "NGUID" in fields else "field-format"
            form = _FORMS.get(rule.pattern, f"a match of the pattern {rule.pattern}")
            yield found, unlike, "has the wrong form", f"Make it {form}."
    if rule.width:
        long = texts.str.len() > rule.width
        yield "field-format", long, f"is over {rule.width} characters long", "Shorten it."
    if rule.type == "text" and not rule.any_case:
        if profile.upper_case:
            lower = (texts != texts.str.upper()) & ~texts.isin(profile.case_exempt)
            yield "field-format", lower, "is not in upper case", "Write it in capitals."
        elif profile.mixed_case:
            # Initials and route letters, such as KP and MLK, are rightly in capitals.
            word = texts.str.contains(r"(?i)[a-z]{4}") & texts.str.contains("(?i)[aeiou]")
            one_case = texts.str.isupper() | (texts.str.islower() & (rule.domain is None))
            yield (
                "field-format",
                word & one_case,
                "is not in mixed case",
                "Write it as Main Street.",
            )


def _is_short(text: str) -> bool:
    """County Trunk Highway has a more usual name, but is spelled out."""
    words = fold(text).replace(".", "").split()
    return len(words) == 1 or any(fold(STREET_TYPE_NAMES.get(w, w)) != w for w in words)


def _is_misspelt(text: str) -> bool:
    """The registry of types grows, so an unknown one is only suspect beside a known one."""
    if fold(text) in STREET_TYPE_NAMES or " " in text:
        return False
    return process.extractOne(text, _TYPE_NAMES, processor=fold, score_cutoff=91) is not None


def _issue_flaws(table: Table, issue: Issue, reported: dict[str, Array]) -> Iterator[_Flaw]:
    """What the loader met, less what a rule or another check reports."""
    if issue.action == "withheld" or issue.topic in ("geometry-invalid", "reference"):
        return
    found, remedy = _TOPICS.get(issue.topic, ("value-domain", "Correct the value."))
    fields = [issue.field, *([issue.field.replace("From", "To")] * (issue.topic == "range"))]
    sources = [column for field in fields for column in table.sources(field)]
    rows = issue.rows
    for column in sources:
        rows = rows[~reported[column][rows]]
    rules = [rule for name, rule in table.columns.items() if issue.field in table.targets(name)]
    if issue.topic == "id-missing" and rules and not any(rule.required for rule in rules):
        return  # CAPCOG fills them in itself
    if not sources and table.requires(issue.field):
        return  # the column is missing
    if issue.topic == "parity":
        stated = table.mapped(issue.field).iloc[rows].astype("str").str.upper()
        rows = rows[~stated.isin(_PARITIES).to_numpy()]
        found = "value-missing" if (stated == "").all() else found
    if issue.topic == "range" and "one end" in issue.reason:
        return
    fate = "Left out" if issue.action == "left out" else "Repaired on loading"
    text = f"{fate}, {{records}}: {issue.reason}. {remedy}"
    shown = sources[0] if len(sources) == 1 and issue.topic not in ("side", "swapped") else None
    serious = issue.action == "left out" or issue.topic == "side"
    severity: Severity | None = None if serious else "warning"
    yield _Flaw(found, table, rows, text, shown, severity, issue.action == "left out")
