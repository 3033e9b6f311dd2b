import pytest

from lost_server.address.street import (
    direction,
    is_street_type,
    split_street,
    street_text,
    street_words,
)


@pytest.mark.parametrize(
    "names",
    [
        ("Main Street", "MAIN ST.", " main  str"),
        ("Saint Anne's Avenue", "St. Annes Av"),
        ("FM RD 1187", "FM 1187", "Farm to Market Road 1187", "F.M. 1187", "FM1187"),
        ("CTH A", "County Highway A", "Co Hwy A", "County Trunk Highway A", "CTY TK A"),
        ("I-90", "Interstate 90", "I 90", "I90"),
        ("US Hwy 12", "U.S. Highway 12", "USH 12", "US-12", "United States Highway 12"),
        ("First Street", "1st St", "1 St"),
        ("Twenty-First Avenue", "21st Ave"),
        ("Peña Boulevard", "PENA BLVD"),
        ("Rod & Gun Club Road", "Rod and Gun Club Rd"),
        ("14½ Street", "14 1/2 St"),
    ],
)
def test_ways_to_write_one_street(names):
    assert len({street_words(name) for name in names}) == 1


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("S Street", "South Street"),
        ("I Street", "Interstate Street"),
        ("County Highway 12", "State Highway 12"),
        ("Oak Spring Road", "Oak Springs Road"),
        ("Main Street", "Main Avenue"),
        ("14 1/2 Street", "14 Street"),
    ],
)
def test_different_streets_stay_apart(one, other):
    assert street_words(one) != street_words(other)


def test_directions_and_types():
    assert [direction(word) for word in ("n", "north", "sw", "main")] == [
        *("north", "north", "southwest", None)
    ]
    assert [is_street_type(word) for word in street_words("Main Street")] == [False, True]


# The Wisconsin NG9-1-1 GIS Data Standard's table 12-2, where grammar alone can decide.
@pytest.mark.parametrize(
    "parts",
    [
        "RD=Broadway",
        "RD=Saint Albert the Great|STS=Drive",
        "RD=O’Neil|STS=Road",
        "RD=Rod & Gun Club|STS=Road",
        "PRD=South|RD=Elmwood|STS=Drive",
        "PRD=East|RD=South|STS=Avenue",
        "PRM=West|PRD=South|RD=4th|STS=Street",
        "STP=Interstate|RD=90",
        "STP=United States Highway|RD=63",
        "PRM=Old|STP=State Highway|RD=21|STS=Road",
        "STP=State Highway|RD=21|POM=Frontage Road",
        "STP=United States Highway|RD=18 & 151",
        "STP=State Highway|RD=13/34",
        "STP=Highway|RD=45 and 32",
        "STP=County Trunk Highway|RD=E",
        "STP=County Highway|RD=AA",
        "PRM=Old|STP=County Road|RD=W",
        "RD=75th Avenue County Road M",
        "STP=Rue|RD=Parc",
        "RD=Old Park|STS=Street",
        "STP=Avenue|STPS=of the|RD=Arts",
        "RD=Chicken in the Woods|STS=Road",
        "RD=Azure|STS=Court|POD=South",
        "RD=East|STS=Avenue|POD=North",
        "RD=Nishishin|POD=Northeast",
        "RD=Main Street|STS=Road",
        "RD=Bermuda|STS=Boulevard|POM=Lower",
        "PRD=West|RD=Washington|STS=Avenue|POM=Frontage Road",
        "RD=Main|STS=Street|POM=Extended",
        "STP=Interstate|RD=90|POM=Eastbound",
        # Others
        "RD=E|STS=St|POD=NW",
        "PRD=S|STP=COUNTY RD|RD=S",
        "RD=County Line|STS=Road",
        "RD=State|STS=Street",
        "RD=Main|STS=St|POM=Ext",
        "STP=Avenue|RD=N",
    ],
)
def test_split_street(parts):
    values = dict(part.split("=") for part in parts.split("|"))
    text = " ".join(values.values())
    assert split_street(text) == values
    assert street_text(values) == text
