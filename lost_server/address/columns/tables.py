"""Which column of an address list, an MSAG or a table of fixtures holds which part of an address.

A part is a civic element, or one of LINE, LOW, HIGH, PARITY, MSAG and ESN. As in a GIS layer,
`names.py` hints and `values.py` decides.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import islice

from lost_server.address.columns.names import is_mailing, meanings
from lost_server.address.columns.values import Look, looks
from lost_server.address.columns.words import UNKNOWN, ideas
from lost_server.address.equality import loose_form
from lost_server.address.street import direction, street_words
from lost_server.model.civic import ELEMENT, ELEMENTS, STREET_ORDER, Part
from lost_server.model.errors import InputError

LINE, LOW, HIGH = "FullAddress", "FromAddr", "ToAddr"
PARITY, MSAG, ESN = "Parity", "MSAGComm", "ESN"
STREET = frozenset({*STREET_ORDER, "A6"})
NUMBER = frozenset({"HNP", "HNO", "HNS"})

_PARTS = {element.point_field: element.name for element in ELEMENTS if element.point_field}
_PARTS |= {"LSt_PreDir": "PRD", "LSt_Name": "RD", "LSt_Typ": "STS", "LSt_PosDir": "POD"}
_PARTS |= {"FullStreetName": "A6"} | {part: part for part in (LINE, LOW, HIGH, PARITY, MSAG, ESN)}
_BY_OWN_NAME = {
    name.lower().replace("_", ""): element.name
    for element in ELEMENTS
    if element.part is not Part.NOTE
    for name in (element.name, element.point_field or element.name)
}
# A column named Row or Site is more often the user's own than the civic element.
_ONLY_IN_CAPITALS = ("ROW", "SECTION", "SITE")
# Names that mean more in such a table than they do in a GIS layer.
_IN_TABLES: dict[str, dict[str, float]] = {
    "civicaddress": {LINE: 1, "HNO": 0.8},
    "milemarker": {"MP": 1},
    "lsttype": {"STS": 1},
    "emergencyservicenumber": {ESN: 1},
    **{name: {MSAG: 0.9, "A3": 0.7, "PCN": 0.5} for name in ("community", "communityname", "comm")},
    **{name: {PARITY: 1} for name in ("oddevenindicator", "oddeven", "oddevenboth", "evenodd")},
    **{name: {PARITY: 1} for name in ("oeb", "oe", "eo")},
}
# The looks that bear a name out. Any other part is words.
_LOOKS = {
    **dict.fromkeys(("PRD", "POD"), Look.DIRECTIONAL),
    **dict.fromkeys(("STP", "STS"), Look.STREET_TYPE),
    **dict.fromkeys(("PRM", "POM"), Look.MODIFIER),
    **dict.fromkeys(("HNO", LOW, HIGH), Look.NUMBER),
    **dict.fromkeys(("HNP", "HNS"), Look.AFFIX),
    **dict.fromkeys(("BLD", "FLR", "UNIT", "UNIT_VALUE", "ROOM"), Look.UNIT),
    **dict.fromkeys(("PCE", ESN), Look.INTEGER),
    **{LINE: Look.ADDRESS, "A6": Look.STREET, "PC": Look.ZIP_CODE, "A1": Look.STATE},
    **{"UNIT_PRETYPE": Look.UNIT_TYPE, "country": Look.COUNTRY, PARITY: Look.PARITY},
}
_TOLD_BY_LOOK = (LINE, "PRD", "POD", "STS", "STP", "PC", "A1")  # even with a faint name
_TOWNS = frozenset({"A3", "A4", "PCN", MSAG})
_OF_ANY_ADDRESS = frozenset({"UNIT", "A3", "PCN", "A1", "PC", "PCE", "country"})
_LABELS = {LINE: "address", LOW: "low number", HIGH: "high number", PARITY: "odd/even indicator"}
_LABELS |= {MSAG: "community", ESN: "ESN"}
_NAMED, _FAINT, _MOST = 0.6, 0.4, 0.8
_SAMPLE = 500


def is_address_column(name: str) -> bool:
    """Whether the name alone shows it, which helps to find a header under a title."""
    return len(name) < 60 and _is_named(name, _hints(name))


def cell_text(cell: str) -> str:
    """With single spaces, and empty for a database's null."""
    return "" if cell.lower() in ("<null>", "null") else " ".join(cell.split())


def words(text: str) -> set[str]:
    """Equal for the ways to write one street or number."""
    return {direction(word) or word.removesuffix(".0") for word in street_words(text)}


class AddressColumns:
    """`found` has the position of each of the wanted `parts` that the table holds."""

    def __init__(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        parts: Collection[str],
        line: int | None = None,
        ignored: Collection[int] = (),
    ) -> None:
        """`line` is the column that the user named as that of whole addresses."""
        self._header, self._parts, self._ignored = header, parts, ignored
        self._samples = [
            list(islice((row for row in rows if row[at] and cell_text(row[at])), _SAMPLE))
            for at in range(len(header))
        ]
        self._looks = [looks(row[at] for row in rows) for at, rows in enumerate(self._samples)]
        self._names = list(header)
        if line is not None and is_mailing(header[line]):  # then that is the address wanted
            self._names = [re.sub(r"(?i)mail(ing)?|owner", " ", name) for name in header]
        self._hints = [
            {} if at in ignored else {p: s for p, s in _hints(name).items() if p in parts}
            for at, name in enumerate(self._names)
        ]
        self._place_affixes()
        self._apart = self._other_spelling() | self._other_address(line)
        self.found = {} if line is None else {LINE: line}
        for _, at, part in sorted(self._claims()):
            if part not in self.found and at not in self.found.values():
                self.found[part] = at
        if line is not None:
            self._apart |= {at for at in range(len(header)) if self._is_line(at)}

    def share(self, at: int, look: Look) -> float:
        return self._looks[at][look]

    def unread(self, used: Collection[int]) -> list[str]:
        """The names of the other columns that are not empty."""
        filled = (at for at, sample in enumerate(self._samples) if sample and at not in used)
        return [self._name(at) for at in filled]

    def check(self, used: dict[str, int], vital: Collection[str], remedy: str) -> None:
        """Raise InputError for a column that looks like a `vital` part and is not `used`."""
        for at, sample in enumerate(self._samples):
            if not sample or at in used.values() or at in self._apart or at in self._ignored:
                continue
            part = self._likeness(at, used)
            if part not in vital or self._counts_rows(at) or self._repeats(at, part, used):
                continue
            name, label = self._name(at), _LABELS.get(part) or ELEMENT[part].label
            if part in used:
                problem = f"both {self._name(used[part])} and {name} look like the {label}"
                mend = "Rename the one that is something else."
            elif LINE in used and "RD" not in used and part in STREET | NUMBER:
                problem = f"the column {name} looks like a {label} that the address column lacks"
                mend = f"If it is, join it into {self._name(used[LINE])}."
            else:
                problem = f"the column {name} looks like the {label}, but its name is not known"
                field = ELEMENT[part].point_field or part if part in ELEMENT else part
                mend = f"If it is, rename it {field}."
            raise InputError(f"{problem}. {mend} {remedy.replace('NAME', name)}")

    def _name(self, at: int) -> str:
        return self._header[at] or f"#{at + 1}"

    def _fit(self, at: int, part: str) -> float:
        return self._looks[at][_LOOKS.get(part, Look.WORDS)] if self._samples[at] else 0.5

    def _first(self, *parts: str) -> int | None:
        hints = enumerate(self._hints)
        return next((at for at, each in hints if any(each.get(p, 0) >= 0.7 for p in parts)), None)

    def _place_affixes(self) -> None:
        """As in an address, its place in the row tells what a Prefix or a Suffix belongs to."""
        number, street = self._first("HNO"), self._first("RD", "A6")
        for at, name in enumerate(self._names):
            if street is not None and at not in self._ignored:
                if _key(name) == "suffix" and at < street and self._fit(at, "STS") < _MOST:
                    self._hints[at] = {"HNS": 0.8}
                elif _key(name) == "prefix" and number is not None and at < number < street:
                    self._hints[at] = {"HNP": 0.8}

    def _other_spelling(self) -> set[int]:
        """Of a street's NENA columns and its legacy ones, those that do not suit the table."""
        street = {at for at, hints in enumerate(self._hints) if _likeliest(hints) in STREET}
        legacy = {at for at in street if "legacy" in ideas(self._names[at])}
        if all(any("RD" in self._hints[at] for at in each) for each in (legacy, street - legacy)):
            return street - legacy if MSAG in self._parts else legacy
        return set()

    def _is_line(self, at: int) -> bool:
        return LINE in self._hints[at] and self._fit(at, LINE) >= 0.5

    def _other_address(self, line: int | None) -> set[int]:
        """The columns of an owner's address, or of any but the one that is to be read."""
        held = list(map(ideas, self._names))
        mailing = {at for at, name in enumerate(self._names) if is_mailing(name)}
        site = {at for at, each in enumerate(held) if "site" in each} - mailing
        lines = {at for at in range(len(held)) if self._is_line(at)}
        others = {at for at in mailing if held[at] & {"address", "street"}}
        if line is not None:
            others |= lines - {line}
            mailing |= set() if line in site or not site & others else site
        elif any(self._hints[at][LINE] >= _MOST for at in lines & site):
            others |= lines - site
        if not others:  # a mail city with no mailing street is the site's postal town
            return {at for at in mailing if "owner" in held[at] or not self._hints[at]}
        # A plain City or ZIP belongs to the address that it follows.
        apart, is_other = mailing | others, False
        for at, hints in enumerate(self._hints):
            if at in others or at in lines or at == line or _likeliest(hints) in STREET | NUMBER:
                is_other = at in others
            elif is_other and at not in site and _likeliest(hints) in _OF_ANY_ADDRESS:
                apart |= set() if "municipal" in held[at] else {at}
        return apart

    def _claims(self) -> Iterator[tuple[float, int, str]]:
        for at, hints in enumerate(self._hints):
            named = _is_named(self._names[at], hints)
            for part, strength in hints.items() if at not in self._apart else ():
                fit = self._fit(at, part)
                borne_out = fit >= _MOST and (named or (part in _TOLD_BY_LOOK and strength > 0.45))
                if borne_out or (named and part == _likeliest(hints)):
                    yield -strength * (1 + 3 * fit), at, part

    def _likeness(self, at: int, used: dict[str, int]) -> str:
        """The part that an unread column seems to hold, or nothing."""
        hints, share = self._hints[at], self._looks[at]
        for part in (part for part, place in self.found.items() if place == at):
            return part
        if _is_named(self._names[at], hints):
            return _likeliest(hints)
        held = {*used, *({LINE, "RD", "A6", "HNO"} if used.keys() & {LINE, "RD", "A6"} else ())}
        held |= _TOWNS if held & _TOWNS else set()
        hints = hints or _hints(re.split(r"[\s_]+", self._names[at])[-1])  # as in Ship To City
        if max(hints.values(), default=0) > _FAINT and (part := _likeliest(hints)) not in held:
            return part if self._fit(at, part) >= _MOST else ""
        values = [row[at] for row in self._samples[at]]
        tests = {
            # A column of N alone may say no.
            "POD" if "PRD" in used else "PRD": share[Look.DIRECTIONAL] >= _MOST > share[Look.FLAG],
            "STS": share[Look.STREET_TYPE] >= _MOST,
            "HNO": not used.keys() & {LINE, "HNO", LOW} and self._lacks_number(at, used),
            "UNIT": min(share[Look.UNIT], share[Look.WORDS]) >= _MOST and " " in values[0],
            "A1": share[Look.STATE] >= _MOST and {*map(str.upper, values)} != {"OK"},
            "PC": share[Look.ZIP_CODE] >= _MOST and len({*values}) * 2 <= len(values),
        }
        return next((part for part, holds in tests.items() if holds and part not in used), "")

    def _lacks_number(self, at: int, used: dict[str, int]) -> bool:
        streets = [used[part] for part in ("RD", "A6") if part in used]
        bare = bool(streets) and all(self.share(each, Look.ADDRESS) < 0.5 for each in streets)
        return bare and self.share(at, Look.NUMBER) >= _MOST and "id" not in ideas(self._names[at])

    def _counts_rows(self, at: int) -> bool:
        numbers = enumerate(self._samples[at], 1)
        is_plain = _key(self._names[at]) in ("", "no", "nr", "num", "number", "row", "line")
        return is_plain and all(row[at] == str(number) for number, row in numbers)

    def _repeats(self, at: int, part: str, used: dict[str, int]) -> bool:
        """Whether it says nothing that the columns read do not."""
        same = 0
        for row in self._samples[at]:
            said = {word for each in used.values() for word in words(row[each])}
            twin = part in used and loose_form(part, row[at]) == loose_form(part, row[used[part]])
            same += twin or words(row[at]) <= said
        return same == len(self._samples[at])


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _likeliest(hints: dict[str, float]) -> str:
    return max(hints, key=hints.__getitem__, default="")


def _is_named(name: str, hints: dict[str, float]) -> bool:
    strength = max(hints.values(), default=0)
    return strength > _NAMED or (strength == _NAMED and UNKNOWN not in ideas(name))


@lru_cache(4096)
def _hints(name: str) -> dict[str, float]:
    """Each part that the name suggests, with its strength."""
    aside = re.search(r"\((\w+)\)$", name)  # as in the alias Incorporated Municipality (A3)
    for written in (name, *(aside.groups() if aside else ())):
        if element := _BY_OWN_NAME.get(_key(written)):
            if element in _ONLY_IN_CAPITALS and written != element:
                return {}
            return {element: 1.2 if _key(written) == _key(element) else 1.1}
    hints: dict[str, float] = {}
    for field, strength in meanings(name).items():
        if field in _PARTS:
            hints.setdefault(_PARTS[field], strength)
    if hints.get(LINE, 0) >= _MOST:  # beside a number, an Address may be only the street
        hints.setdefault("A6", _FAINT)
    return _IN_TABLES.get(_key(name), hints)
