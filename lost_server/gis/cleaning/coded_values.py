"""Whether a field takes a column's codes or their descriptions.

A domain may hide the value (1 = Street), or only explain it (ST = Street, 54998 = Alder). The
field tells which: 101 = Alder is a code for an ESN, and a description for a town.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from lost_server.address import vocabulary
from lost_server.address.street import direction
from lost_server.address.text import fold, plain_words
from lost_server.address.unit import unit_type
from lost_server.gis.sources.domains import Domain, is_numbered, most, says
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.gis.templates import template_columns
from lost_server.gis.text import Text
from lost_server.model.uris import is_uri


def _matches(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern, re.I).fullmatch


def _among(names: Collection[str]) -> Callable[[str], object]:
    return lambda text: " ".join(plain_words(text)) in names


# By field, without _L or _R: what its values look like.
_FORMS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(("St_PreDir", "St_PosDir", "LSt_PreDir", "LSt_PosDir"), direction),
    **dict.fromkeys(("St_PreTyp", "St_PosTyp", "LSt_Typ"), _among(vocabulary.STREET_TYPE_WORDS)),
    **dict.fromkeys(("Post_Code", "PostCode"), _matches(r"\d{4,5}(-?\d{4})?|(\w\d ?){3}")),
    **dict.fromkeys(("ServiceURN", "ServiceURI"), is_uri),
    **dict.fromkeys(("DiscrpAgID", "Agency_ID", "Server"), _matches(r"[\w-]+(\.[\w-]+)+")),
    "A1": _among(vocabulary.STATES),
    "Country": _among(vocabulary.COUNTRIES),
    "ESN": _matches(r"\d{3,5}"),
    "Parity": _matches("[oebz]|odd|even|both|zero"),
    "Valid": _matches("[yntf]|yes|no|true|false"),
    "UnitPreTyp": unit_type,
    "GATE_TYPE": _matches(".{3,}"),
}
_PLACES = {"A2", "A3", "A4", "A5", "Post_Comm", "PostComm", "MSAGComm"}
# Fields of words, in which a mere number means nothing.
_WORDED = {
    *_PLACES,
    *("Country", "A1", "DsplayName", "LandmkName", "Site", "SubSite", "Place_Type", "Placement"),
    *("St_PreMod", "St_PreDir", "St_PreTyp", "St_PreSep", "St_Name", "St_PosTyp", "St_PosDir"),
    *("St_PosMod", "LSt_PreDir", "LSt_Name", "LSt_Typ", "LSt_PosDir", "UnitPreTyp"),
    *("FullStreetName", "FullAddress", "FullAlias"),
    *("HYDTYPE", "HYDSTATUS", "PROVIDER", "STATUS", "TWR_TYP", "UTIL_NAME"),
}
_LONGEST_ABBREVIATION = 4


class CodedColumns:
    """A layer's stored columns, as each field is to see them. It notes what it decodes."""

    def __init__(self, layer: SourceLayer, stored: Mapping[str, Text]) -> None:
        self._layer, self._stored = layer, stored

    def for_field(
        self, field: str, templates: Sequence[str], explained: Collection[str]
    ) -> dict[str, Text]:
        """The templates' columns. One that holds an `explained` code, folded, keeps its codes."""
        columns = {}
        for template in templates:
            # "Engine {DISTRICT}" is written for the number.
            labelled = field == "DsplayName" and re.search(r"\w", re.sub("{.*?}", "", template))
            for name in template_columns(template):
                columns[name] = stored = self._stored[name]
                coded = name in self._layer.domains and not labelled
                if coded and not any(fold(code) in explained for code in stored.values_besides("")):
                    columns[name] = self._described(name, re.sub("_[LR]$", "", field))
        return columns

    def spellings(self, column: str) -> list[Text]:
        """The codes, and the descriptions if there are any: a filter may name either."""
        if column not in self._layer.domains:
            return [self._stored[column]]
        described = self._layer.domains.described(column, self._stored, lambda _: True).text
        return [self._stored[column], described.otherwise(self._stored[column])]

    def _described(self, column: str, field: str) -> Text:
        wanted = partial(_takes_descriptions, field)
        text, examples, strays = self._layer.domains.described(column, self._stored, wanted)
        if examples:
            code = min(examples, key=lambda code: (not examples[code], len(code), code))
            self._layer.note(
                f"{column} holds codes, and their descriptions were read, "
                f"such as {examples[code] or 'nothing'} for {code}."
            )
        if strays:
            listed = ", ".join(strays[:5]) + (" and more" if len(strays) > 5 else "")
            self._layer.note(
                f"{column} holds codes that its domain lacks, which were read as they are: "
                f"{listed}. Correct them, or add them to the domain."
            )
        return text


def _takes_descriptions(field: str, domain: Domain) -> bool:
    if fits := _FORMS.get(field):
        if most(domain, lambda code, _: fits(code)):
            return False
        if most(domain, lambda _, description: fits(description)):
            return True
    if field in _PLACES and most(domain, _is_short_for):
        return True
    return field in _WORDED and is_numbered(domain)


def _is_short_for(code: str, description: str) -> bool:
    """ALD for Alder, but not ADA for Ada County."""
    opaque = len(code) <= _LONGEST_ABBREVIATION or any(map(str.isdecimal, code))
    return opaque and not says(fold(description), fold(code))
