"""Whether two street names could be taken for each other over a telephone, in English.

Soundex and Metaphone drop the vowels, and so confuse Main with Moon and Lake with Luke. Here each
word keeps a rough sound of its vowels.
"""

import re
from functools import lru_cache

from rapidfuzz.distance import OSA

from lost_server.address.street import street_words
from lost_server.address.street_names import spelled

_CONSONANT = "[b-df-hj-np-tv-zCST]"
# In order. A capital is a long vowel, or a sound that has no letter.
_SPELLINGS = [
    (re.compile(spelling), sound)
    for spelling, sound in (
        (r"(?<=..[^s])s$", ""),
        (r"^mac(?=[cdgkln])|^mc", "mak"),
        (r"^[kg]n", "n"),
        (r"^wr|^rh", "r"),
        (r"^wh", "w"),
        (r"mb$", "m"),
        (r"ph", "f"),
        (r"(?<=^l)eigh|(?<=.[ln])eigh$", "ee"),
        (r"eigh", "ay"),
        (r"igh", "I"),
        (r"(?<=[aeiou])gh", ""),
        (r"sch|chr", lambda match: "sk" if match[0] == "sch" else "kr"),
        (r"t?ch", "C"),
        (r"sh", "S"),
        (r"th(?!om)", "T"),
        (r"dg", "jj"),
        (r"s?c(?=[eiy])|z", "s"),
        (r"ck", "kk"),
        (r"qu", "kw"),
        (r"[cq]", "k"),
        (r"x", "ks"),
        (rf"(?<={_CONSONANT})y(?={_CONSONANT})", "i"),
        (r"^([^aeiou]*)ey", r"\1A"),
        (r"(?<=^[bpw])ea(?=r$)|(?<=^[bg]r)ea(?=[kt]$)", "A"),
        (r"(?<![aeiou])([aeiou])([b-df-hj-np-tvzT])e$", lambda match: match[1].upper() + match[2]),
        (r"^([^aeiouAEIOU]+)(?:ye?|ie)$", r"\1I"),
        (rf"(?<={_CONSONANT})([lr])e$", r"e\1"),
        (r"a[iy]|ae", "A"),
        (r"e[aeiy]|ie|[iy]$", "E"),
        (r"o[ae]|ow?$|owe$", "O"),
        (r"oo|ew|u[ei]|u(?=a)", "U"),
        (r"a[uw]", "o"),
        (r"ow", "ou"),
        (r"(?<=.[^aeiou])e$|(?<=[AEIOU])s$", ""),
        (r"(?<=.)h", ""),
        (r"(.)\1+", r"\1"),
        (r"[eiu]r", "er"),
        (r"Or", "or"),
        (r"(?i:([aeiou][^aeiou]+))[aeiou](?=[lnrmt]d?$)", r"\1e"),  # a last syllable is mumbled
    )
]
_CLOSE = [set(pair) for pair in ("bp", "dt", "gk", "fv", "mn", "bv", "fT", "CS", "Cj")]
_LONG_NAME = 7  # letters, from which one slip leaves a name much as it was


def sound_alike(one: str, other: str) -> bool:
    """For two names proper, such as Beech and Beach, with no type or directional."""
    (letters, sound), (other_letters, other_sound) = _heard(one), _heard(other)
    if letters == other_letters or sound == other_sound:
        return True
    if any(map(str.isdigit, letters + other_letters)) or min(len(sound), len(other_sound)) < 3:
        return False
    if len(sound) == len(other_sound):
        differing = [{a, b} for a, b in zip(sound, other_sound, strict=True) if a != b]
        if len(differing) == 1 and differing[0] in _CLOSE:
            return True
    is_long = max(len(letters), len(other_letters)) >= _LONG_NAME and letters[0] == other_letters[0]
    return is_long and OSA.distance(letters, other_letters, score_cutoff=1) <= 1


@lru_cache(65_536)
def _heard(name: str) -> tuple[str, str]:
    words = [spelled(word) for word in street_words(name)]
    return "".join(words), re.sub(r"(\D)\1+", r"\1", "".join(map(_sound, words)))


def _sound(word: str) -> str:
    if len(word) < 3 or not word.isalpha():  # a route's letters are said one by one
        return "-".join(word)
    for spelling, sound in _SPELLINGS:
        word = spelling.sub(sound, word)
    return word
