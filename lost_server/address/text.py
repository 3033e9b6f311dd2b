"""Comparing text without regard to case and spacing."""

import re
import unicodedata

_FRACTIONS = str.maketrans({"½": " 1/2", "¼": " 1/4", "¾": " 3/4", "⅓": " 1/3", "⅔": " 2/3"})
_INITIALS = re.compile(r"\b(?:[a-z]\.)+[a-z]\b\.?")
_APOSTROPHES = re.compile("['`‘ʻ]")
_WORD = re.compile(r"[^\W_]+(?:(?<=\d)[./]\d+)*")


def fold(text: str) -> str:
    """The form in which two values are the same value. ½ is 1/2."""
    if text.isascii():
        return " ".join(text.lower().split())
    plain = unicodedata.normalize("NFKC", text.translate(_FRACTIONS))
    return " ".join(plain.replace("\u2044", "/").replace("’", "'").casefold().split())


def plain_words(text: str) -> list[str]:
    """Folded words without accents or punctuation. 1/2 and 14.5 stay one word each."""
    folded = fold(text)
    if folded.isascii():
        if folded.replace(" ", "").isalnum():
            return folded.split()
    else:
        parts = unicodedata.normalize("NFKD", folded)
        folded = "".join(part for part in parts if not unicodedata.combining(part))
    folded = _INITIALS.sub(lambda match: match[0].replace(".", "") + " ", folded)
    return _WORD.findall(_APOSTROPHES.sub("", folded).replace("&", " and "))
