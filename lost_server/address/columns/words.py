"""The ideas in a column's name: ADDRNUMSUF is address, number and suffix."""

import re
from functools import lru_cache

# Each idea, and how it is spelt in column names. A spelling may stand for several, joined by +.
_SPELLINGS = {
    "street": "street streets str strt st stn road rd thoroughfare feature fea fe calle",
    "street+name": "stnm rdnm sn",
    "name": "name nam nm nme",
    "base": "base",
    "primary": "primary",
    "pre": "pre prefix pref prefx pfx pr",
    "pre+dir": "prd pd pdir",
    "pre+type": "stp",
    "pre+mod": "prm",
    "post": "post pos",
    "suffix": "suffix suf suff sufx sufix sfx sx",
    "post+dir": "pod sd sdir",
    "post+type": "sts",
    "post+mod": "pom",
    "dir": "dir direction directional direct drctn compass quad quadrant",
    "type": "type typ tp ty designator desig designation",
    "mod": "mod modifier qualifier qual extension ext",
    "separator": "sep separator",
    "number": "number num numb numbr nbr nmbr no nr",
    "house+number": "hno hn hnum san",
    "house+number+suffix": "hns fraction fractional frac half",
    "house+number+pre": "hnp",
    "house": "house hse hs civic",
    "address": "address addr add adr addrs adrs addy",
    "full": "full complete comp cmplt cplt whole combined comb concat total",
    "label": "label lbl",
    "unit": "unit unt apt appt apartment suite ste sub subaddress subadd subaddr secondary sec",
    "building": "building bldg bld structure struct",
    "floor": "floor flr",
    "room": "room rm",
    "city": "city cty town twn village township twp borough",
    "municipal": "municipality municipal muni munic mun jurisdiction juris ctu mcd venue",
    "incorporated": "inc incorporated incorp",
    "unincorporated": "uninc unincorporated unincorp",
    "neighborhood": "neighborhood neighbourhood nbrhd nbhd",
    "community": "community comm com cmty cmnty commun place",
    "postal": "postal pstl usps po office",
    "postal+community": "pcn",
    "zip": "zip zipcode postcode pc",
    "four": "4 four plus",
    "code": "code cd cod",
    "msag": "msag mcn",
    "esn": "esn esz",
    "county": "county cnty co parish",
    "state": "state province",
    "country": "country nation",
    "short": "abbr abbrev abbreviation abr abrv",
    "left": "left lft",
    "left+t": "lt",
    "right": "right rgt rght",
    "right+t": "rt",
    "from": "from frm fr start begin beg low lo min first",
    "to": "to end high hi max last",
    "range": "range rng block",
    "odd": "odd od",
    "even": "even evn ev",
    "parity": "parity",
    "valid": "valid validation",
    "id": "id identifier key uid oirid",
    "global": "global guid uuid nguid unique unq",
    "object": "object obj oid fid gid ogc",
    "segment": "segment seg centerline rcl cl",
    "parcel": "parcel apn pin pid taxlot",
    "legacy": "legacy lgcy lst",
    "alias": "alias alt alternate alternative aka old former previous prev",
    "landmark": "landmark landmk lndmrk lmk",
    "milepost": "milepost mp milemarker",
    "longitude": "longitude long lon lng",
    "latitude": "latitude lat",
    "x": "easting",
    "y": "northing",
    "date": "date dt dat time",
    "effective": "effective eff effect activation",
    "expire": "expire exp expiration expiry expires expired retire retired retirement ret",
    "update": "update updated upd edit edited modified revised revision rev change changed",
    "created": "created create creation added",
    "submit": "submit submitted publish",
    "status": "status active lifecycle",
    "owner": "owner own ownr taxpayer tax billing bill contact applicant",
    "mail": "mail mailing",
    "site": "site situs sit property prop prp physical phys phy location loc service premise",
    "other": "comment comments editor user by note notes source area length shape units",
    # These add nothing.
    "": "the of point pt pnt pts gis e911 911 ng coord coordinate value val text txt new line 5",
}
# F and T are from and to only in a range: FNAME is a feature's name.
_LETTERS = {"l": "left", "r": "right", "d": "dir", "s": "street"} | {c: c for c in "ftxy12"}
_IDEAS = {word: idea for idea, words in _SPELLINGS.items() for word in words.split()}
_SHAPEFILE_WIDTH = 10
UNKNOWN = "?"


@lru_cache(4096)
def ideas(header: str) -> frozenset[str]:
    """UNKNOWN stands for any letters that spell nothing."""
    name = re.sub(r"^(?:\w+\.)+(?=\w{3})|(?<=\w) ?\(.*\)$", "", header.strip()[:80])
    name = name.replace("#", " number ")
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    words = re.findall(r"e?911|[a-z]+|\d+", name.lower())
    is_cut = len(header) == _SHAPEFILE_WIDTH
    found = [_spelt(word, is_cut and at == len(words)) for at, word in enumerate(words, 1)]
    held = {idea for each in found for part in each for idea in part.split("+")}
    is_range = not held.isdisjoint(("address", "number", "left", "right", "odd", "even"))
    if is_range and held.isdisjoint(("from", "to", "name", "type", "dir", "city", "zip")):
        held |= {"from"} if "f" in held else {"to"} if "t" in held else set()
    return frozenset(held - {"", "f", "t"})


def is_known_word(word: str) -> bool:
    return word.lower() in _IDEAS or word.lower() in _LETTERS


def _spelt(word: str, is_cut: bool) -> tuple[str, ...]:
    """The cheapest way to divide a word into spellings. Few and long ones are likeliest."""
    if word in _LETTERS:
        return (_LETTERS[word],)
    best: list[tuple[float, tuple[str, ...]]] = [(0, ())]
    for end in range(1, len(word) + 1):
        cost, found = best[-1]
        options = [(cost + 2.1, (*found, UNKNOWN))]
        for start, (cost, found) in enumerate(best):
            piece = word[start:end]
            if piece in _IDEAS:
                options.append((cost + 1 + (len(piece) < 3) / 2, (*found, _IDEAS[piece])))
            elif piece in _LETTERS:
                options.append((cost + 2, (*found, _LETTERS[piece])))
            elif is_cut and end == len(word) and len(piece) > 1:
                whole = (idea for each, idea in _IDEAS.items() if each.startswith(piece))
                options += [(cost + 1.2, (*found, idea)) for idea in list(whole)[:1]]
        best.append(min(options, key=lambda option: option[0]))
    found = best[-1][1]
    # Any word holds a few short spellings by chance.
    unknown = found.count(UNKNOWN)
    if unknown > 1:
        long = {_IDEAS[each] for each in _IDEAS if len(each) > 3 and each in word}
        return (UNKNOWN, *(idea for idea in found if idea in long))
    return found
