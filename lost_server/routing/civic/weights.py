"""The one table of weights: every way in which an address can differ from what it is taken for.

A reading starts at 1, and each of its faults multiplies that. The weights are rough odds, chosen so
that no one element can veto the others. docs/protocol.md prints this table.
"""

from enum import Enum, IntEnum


class Severity(IntEnum):
    FORGIVEN = 0  # a typed line is still valid
    EXPLAINED = 1  # it is not valid, but the route needs no warning
    ASSUMED = 2  # a warning, unless the place alone gives the same agency
    CONTRADICTED = 3  # always a warning


FORGIVEN, EXPLAINED, ASSUMED, CONTRADICTED = Severity


class Fault(Enum):
    """`about` is the element at fault. A3 stands for any community, and RD for the whole street."""

    __hash__ = object.__hash__  # an Enum's own is slow

    def __init__(self, about: str, weight: float, severity: Severity, text: str) -> None:
        self.about = about
        self.weight = weight
        self.severity = severity
        self.text = text
        self.weight_text = f"{weight:.9f}".rstrip("0")

    OTHER_STATE = "A1", 0.0001, CONTRADICTED, "the state or country is another"

    COUNTY_UNSTATED = "A2", 0.3, FORGIVEN, "the record names no county"
    COUNTY_EQUIVALENT = "A2", 0.5, EXPLAINED, "the county is given as a town, or by another system"
    COUNTY_NAMESAKE = "A2", 0.01, CONTRADICTED, "a city and a county of one name are swapped"
    OTHER_COUNTY = "A2", 0.001, CONTRADICTED, "the county is another"

    POSTAL_TOWN = "A3", 0.5, FORGIVEN, "the town is its postal or MSAG community"
    TOWN_UNSTATED = "A3", 0.3, FORGIVEN, "the record names no town"
    PART_OF_TOWN = "A3", 0.3, EXPLAINED, "the town is like its own, and the ZIP code agrees"
    POST_OFFICE = "A3", 0.2, EXPLAINED, "the town is likely its post office, by their ZIP code"
    TOWN_BY_ZIP = "A3", 0.2, EXPLAINED, "the town is unknown, but the ZIP code agrees"
    DESPITE_COUNTY = "A3", 0.1, FORGIVEN, "beside a county, a town is seldom the postal one"
    WITHOUT_ZIP = "A3", 0.1, FORGIVEN, "without a ZIP code, a town is seldom the postal one"
    OTHER_POSTAL_TOWN = "A3", 0.1, EXPLAINED, "the town agrees, but not PCN or the neighborhood"
    SECOND_PLACE = "A4", 0.1, CONTRADICTED, "one place that is named agrees, and another does not"
    NOT_UNINCORPORATED = "A3", 0.02, EXPLAINED, "no municipality is meant, but it lies in one"
    UNINCORPORATED = "A3", 0.02, ASSUMED, "a town is named, but it lies in none"
    SIMILAR_TOWN = "A3", 0.02, CONTRADICTED, "the town is only like its own"
    SHARED_ZIP = "A3", 0.0005, ASSUMED, "the town is another, which shares its ZIP code"
    TOWN_NAMESAKE = "A3", 0.01, CONTRADICTED, "a city and a town of one name are swapped"
    UNKNOWN_TOWN = "A3", 0.002, CONTRADICTED, "the town is unknown"
    OTHER_TOWN = "A3", 0.00002, CONTRADICTED, "the town is another"
    UNCONFIRMED = "A3", 0.5, CONTRADICTED, "nothing in the data shows that it is in that place"

    ZIP_UNSTATED = "PC", 0.1, FORGIVEN, "the record has no ZIP code"
    OTHER_ZIP_IN_TOWN = "PC", 0.003, CONTRADICTED, "the ZIP code is another, but the town agrees"
    UNKNOWN_ZIP = "PC", 0.002, CONTRADICTED, "the ZIP code is unknown"
    OTHER_ZIP = "PC", 0.0001, CONTRADICTED, "the ZIP code is another"

    HIGHWAY_FORM = "RD", 0.5, FORGIVEN, "the highway is written otherwise"
    ALIAS = "RD", 0.5, EXPLAINED, "the street is an alias or a legacy name"
    TYPE_OMITTED = "RD", 0.3, FORGIVEN, "the street type is left out"
    HIGHWAY_KIND = "RD", 0.3, EXPLAINED, "the data has another word for this kind of highway"
    DIRECTIONAL_MOVED = "RD", 0.3, EXPLAINED, "the directional is on the other side of the name"
    TYPE_ADDED = "RD", 0.1, EXPLAINED, "a street type is given, and the street has none"
    OTHER_FORM = "RD", 0.05, FORGIVEN, "another street is written just as it was sent"
    WORD_OMITTED = "RD", 0.03, FORGIVEN, "a directional or modifier is left out"
    DIRECTIONAL_ADDED = "RD", 0.01, ASSUMED, "a directional is given, and the street has none"
    OTHER_TYPE = "RD", 0.005, ASSUMED, "the street type is another"
    OTHER_DIRECTIONAL = "RD", 0.003, ASSUMED, "the directional is another"
    SLIP = "RD", 0.003, ASSUMED, "the name is one letter off"
    SHORTENED = "RD", 0.0005, ASSUMED, "the name is cut short"
    TWO_SLIPS = "RD", 0.00005, ASSUMED, "the name is two letters off"
    STRAY_WORD = "RD", 0.0001, CONTRADICTED, "a word of the street fits nothing"
    BY_LANDMARK = "RD", 0.01, CONTRADICTED, "the landmark has another street or number"
    UNKNOWN_STREET = "RD", 0.000001, ASSUMED, "no street fits"

    RANGE = "HNO", 0.4, FORGIVEN, "only a range has the number"
    UNIT_UNKNOWN = "UNIT", 0.3, EXPLAINED, "the record has no such unit"
    PREFIX_OMITTED = "HNO", 0.1, FORGIVEN, "the number's prefix is left out"
    NUMBER_FORM = "HNO", 0.05, FORGIVEN, "the number is stored without its zeros or hyphen"
    SUFFIX_ADDED = "HNO", 0.05, EXPLAINED, "the number has no such suffix"
    SUFFIX_OMITTED = "HNO", 0.03, FORGIVEN, "the number's suffix is left out"
    RANGE_BESIDE_POINTS = "HNO", 0.02, FORGIVEN, "only a range has it, on a street with points"
    OTHER_SUFFIX = "HNO", 0.01, EXPLAINED, "the number's suffix is another"
    PART_OF_NUMBER = "HNO", 0.003, ASSUMED, "a part of the number fits nothing"
    NUMBER_BETWEEN = "HNO", 0.001, EXPLAINED, "the number is new, between two of the street"
    NO_NUMBER = "HNO", 0.001, EXPLAINED, "no number is given"
    NUMBER_BEYOND = "HNO", 0.0003, EXPLAINED, "the number is new, a little beyond the street's"
    NUMBER_FAR = "HNO", 0.00003, EXPLAINED, "the street has no number near it"
    OTHER_PREFIX = "HNO", 0.00001, ASSUMED, "the number's prefix is another"

    ELSEWHERE = "", 0.01, CONTRADICTED, "outside the data, which has no such place"
    IN_OTHER_COUNTY = "", 0.0001, CONTRADICTED, "outside the data, in another town of that name"
    BEYOND_FRINGE = "", 0.00001, CONTRADICTED, "outside the data, as most of that postal area is"
    NEXT_DOOR = "", 0.0000003, CONTRADICTED, "outside the data, but with its mail from here"
    MISSING_TOWN = "", 0.000000001, CONTRADICTED, "in a part of the county that is not loaded"


Faults = tuple[Fault, ...]

# The share of the weight that an agency needs for there to be no warning.
SURE_OF_RECORD = 0.9
SURE_OF_GUESS = 0.99


def weight_of(faults: Faults) -> float:
    weight = 1.0
    for fault in faults:
        weight *= fault.weight
    return weight


def severity_of(faults: Faults) -> Severity:
    gravest = FORGIVEN
    for fault in faults:
        if fault.severity > gravest:
            gravest = fault.severity
    return gravest
