"""Coded-value domains and subtypes: a row stores a code, and ArcGIS shows its description."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lost_server.gis.text import Array, Text

Domain = Mapping[str, str]  # code = description

_NOTHING = re.compile(r"(?i)[<(\[]?(none|null|blank|empty|n/a|not applicable|unknown|-+)[>)\]]?")
_JOINT = re.compile(r"\s*[:=]\s*|\s+[-–]\s+|[-–](?=[^\W\d])")
_NUMBER = re.compile(r"-?\d+")


class Described(NamedTuple):
    text: Text
    examples: dict[str, str]  # the codes that were replaced, and by what
    strays: list[str]  # codes that their domain lacks, which stay as they are


@dataclass
class Domains:
    """Those of one layer. The subtypes' own names are the domain of `subtype_column`."""

    by_column: dict[str, Domain] = field(default_factory=dict)
    subtype_column: str = ""
    # By column, then by subtype code: the domain that replaces the column's own in those rows.
    by_subtype: dict[str, dict[str, Domain]] = field(default_factory=dict)

    def __contains__(self, column: str) -> bool:
        return column in self.by_column or column in self.by_subtype

    def of(self, column: str) -> list[Domain]:
        own = [self.by_column[column]] if column in self.by_column else []
        return [*own, *self.by_subtype.get(column, {}).values()]

    def described(
        self, column: str, stored: Mapping[str, Text], wanted: Callable[[Domain], bool]
    ) -> Described:
        """The column with descriptions in place of the codes of each wanted domain."""
        text, strays = stored[column], set()
        examples: dict[str, str] = {}
        for domain, rows in self._rows(column, stored):
            meanings = {_code(code): _meaning(code, said or code) for code, said in domain.items()}
            if not meanings or not wanted(meanings):
                continue
            codes = stored[column].take(rows).distinct()
            used = codes.values_besides("")
            strays |= {code for code in used if _code(code) not in meanings}
            found = {code: meanings.get(_code(code), code) for code in used}
            if changed := {code: said for code, said in found.items() if said != code}:
                examples |= changed
                text = text.put(rows, codes.map(lambda code: found.get(code, code)).tidy())  # noqa: B023
        return Described(text, examples, sorted(strays))

    def _rows(self, column: str, stored: Mapping[str, Text]) -> Iterator[tuple[Domain, Array]]:
        rest = np.ones(len(stored[column]), bool)
        for code, domain in self.by_subtype.get(column, {}).items():
            where = stored[self.subtype_column].apply(code.__eq__)
            rest &= ~where
            yield domain, np.flatnonzero(where)
        if column in self.by_column:
            yield self.by_column[column], np.flatnonzero(rest)


def is_numbered(domain: Domain) -> bool:
    """Whether most codes are mere numbers: 7 = Alder is one, and 14 = Highway 14 is not."""
    return most(domain, lambda code, said: bool(_NUMBER.fullmatch(code)) and not says(said, code))


def hides_values(column: str, domain: Domain) -> bool:
    """For a column whose use is not known. A ZIP code or an ESN is a value, though a number."""
    if re.search(r"(?i)es[nz]|zip|exception", column):
        return False
    postal = most(domain, lambda code, said: len(code) == 5 and not says(said, "county"))
    return is_numbered(domain) and not postal


def most(domain: Domain, test: Callable[[str, str], object]) -> bool:
    """Entries such as 0 = None are in domains of every kind, so they are not counted."""
    entries = [entry for entry in domain.items() if entry[1]]
    return 2 * sum(bool(test(*entry)) for entry in entries) > len(entries)


def says(description: str, words: str) -> bool:
    whole, part = (" ".join(re.findall(r"\w+", text.casefold())) for text in (description, words))
    return f" {part} " in f" {whole} "


def _code(text: str) -> str:
    """ArcGIS takes no heed of case, and writes the code of a real column as 1 or 1.0."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", " ".join(text.split()).upper())


def _meaning(code: str, description: str) -> str:
    """Street for "1 - Street" or "Street (1)", and nothing for "None"."""
    bare = description.strip().removesuffix(f" ({code})")
    if bare.startswith(code) and (joint := _JOINT.match(bare, len(code))):
        bare = bare[joint.end() :]
    return "" if _NOTHING.fullmatch(bare) else bare
