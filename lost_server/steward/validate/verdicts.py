"""What `validate` found out about one address, and its forms as JSON and as table cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lost_server.address.display import address_text
from lost_server.model.answers import Mapping, Validation
from lost_server.model.civic import ELEMENT, CivicAddress
from lost_server.model.services import EMS, FIRE, POLICE, SOS, family
from lost_server.settings.table_file import Table, column_key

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
        return next((mapping.uri for mapping in self.mappings(SOS)), None)

    def mappings(self, service: str) -> list[Mapping]:
        return [mapping for mapping in self.responders if family(mapping.service) == service]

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
            "responders": [
                {"uri": each.uri, "service": each.service, "display_name": each.display_name}
                for each in self.responders
            ],
            "notes": self.notes,
            "error": self.error or None,
        }

    def cells(self) -> list[str]:
        psap, *others = (
            "; ".join(mapping.display_name for mapping in self.mappings(service))
            for service in (SOS, POLICE, FIRE, EMS)
        )
        return [
            "not checked" if self.error else "yes" if self.is_valid else "no",
            address_text(self.address) if self.address else "",
            " ".join(self.validation.invalid),
            " ".join(self.validation.unchecked),
            self.error or self.validation.reason,
            "; ".join(map(address_text, self.validation.similar)),
            *(psap, self.uri or "", *others),
            " ".join(self.notes),
        ]


def without_validation(text: str, reason: str = "", error: str = "") -> Verdict:
    return Verdict(text, CivicAddress({}), Validation((), (), (), reason=reason), error=error)


def empty_verdict(text: str) -> Verdict:
    return without_validation(text, "There is no address.")


def result_rows(table: Table, verdicts: Sequence[Verdict]) -> list[list[str]]:
    """The user's rows and columns, then ours, under names that the user's do not have."""
    taken = set(map(column_key, table.header))
    names, run = list(_COLUMNS), 1
    while taken.intersection(map(column_key, names)):
        run += 1
        names = [f"{name}_{run}" if column_key(name) in taken else name for name in _COLUMNS]
    pairs = zip(table.rows, verdicts, strict=True)
    return [[*table.header, *names], *([*row, *verdict.cells()] for row, verdict in pairs)]
