"""What `validate` found out about one address, and its forms as JSON and as table cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lost_server.address.display import address_text
from lost_server.files.table_file import Table, column_key
from lost_server.model.answers import Mapping, Validation
from lost_server.model.civic import ELEMENT, CivicAddress
from lost_server.model.services import EMS, FIRE, POLICE, SOS, family

_COLUMNS = (
    *("is_valid", "nena_address", "invalid", "unchecked", "reason", "suggestions"),
    *("psap", "uri", "police", "fire", "ems", "notes"),
)


class Verdict(NamedTuple):
    text: str
    asked: CivicAddress
    validation: Validation
    responders: tuple[Mapping, ...] = ()
    notes: tuple[str, ...] = ()
    error: str = ""  # why there is no verdict, which is not the address's fault

    @property
    def is_valid(self) -> bool:
        validation = self.validation
        return bool(validation.valid and not validation.invalid)

    @property
    def address(self) -> CivicAddress | None:
        """The full NENA form. A server need not send one."""
        return (self.validation.complete or self.asked) if self.is_valid else None

    @property
    def uri(self) -> str | None:
        return sos_uri(self.responders)

    def elements(self) -> list[tuple[str, str, str, str]]:
        """The name, label, value and verdict of each, with what the full form adds."""
        validation = self.validation
        values = self.asked.values | (self.address.values if self.address else {})
        verdicts = dict.fromkeys(values if self.is_valid else (), "added")
        verdicts |= dict.fromkeys([*self.asked.values, *validation.unchecked], "unchecked")
        verdicts |= dict.fromkeys(validation.valid, "valid")
        verdicts |= dict.fromkeys(validation.invalid, "INVALID")
        labels = {name: element.label for name, element in ELEMENT.items() if name in verdicts}
        labels |= {name: "" for name in verdicts if name not in ELEMENT}
        return [
            (name, label, values.get(name, ""), verdicts[name]) for name, label in labels.items()
        ]

    def document(self) -> dict[str, Any]:
        validation = self.validation
        return {
            "input": self.text,
            "is_valid": self.is_valid,
            "valid": validation.valid,
            "invalid": validation.invalid,
            "unchecked": validation.unchecked,
            "address": self.address.values if self.address else None,
            "uri": self.uri,
            "similar": [address.values for address in validation.similar],
            "reason": validation.reason or None,
            "responders": responder_documents(self.responders),
            "notes": self.notes,
            "error": self.error or None,
        }

    def cells(self) -> list[str]:
        return [
            "not checked" if self.error else "yes" if self.is_valid else "no",
            address_text(self.address) if self.address else "",
            " ".join(self.validation.invalid),
            " ".join(self.validation.unchecked),
            self.error or self.validation.reason,
            "; ".join(map(address_text, self.validation.similar)),
            *responder_cells(self.responders),
            " ".join(self.notes),
        ]


def without_validation(text: str, reason: str = "", error: str = "") -> Verdict:
    return Verdict(text, CivicAddress({}), Validation((), (), (), reason=reason), error=error)


def empty_verdict(text: str) -> Verdict:
    return without_validation(text, "There is no address.")


def sos_uri(responders: Sequence[Mapping]) -> str | None:
    return next((each.uri for each in responders if family(each.service) == SOS), None)


def responder_documents(responders: Sequence[Mapping]) -> list[dict[str, Any]]:
    return [
        {"uri": each.uri, "service": each.service, "display_name": each.display_name}
        for each in responders
    ]


def responder_cells(responders: Sequence[Mapping]) -> list[str]:
    """The PSAP, its URI, police, fire and EMS."""
    psap, *others = (
        "; ".join(each.display_name for each in responders if family(each.service) == service)
        for service in (SOS, POLICE, FIRE, EMS)
    )
    return [psap, sos_uri(responders) or "", *others]


def result_rows(table: Table, verdicts: Sequence[Verdict]) -> list[list[str]]:
    return rows_with(table, _COLUMNS, [verdict.cells() for verdict in verdicts])


def rows_with(table: Table, columns: Sequence[str], cells: Sequence[list[str]]) -> list[list[str]]:
    """The user's rows and columns, then ours, under names that the user's do not have."""
    taken = set(map(column_key, table.header))
    names, run = list(columns), 1
    while taken.intersection(map(column_key, names)):
        run += 1
        names = [f"{name}_{run}" if column_key(name) in taken else name for name in columns]
    pairs = zip(table.rows, cells, strict=True)
    return [[*table.header, *names], *([*row, *ours] for row, ours in pairs)]
