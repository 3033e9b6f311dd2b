"""Comparing text without regard to case and spacing."""

import unicodedata

_FRACTIONS = str.maketrans({"½": " 1/2", "¼": " 1/4", "¾": " 3/4", "⅓": " 1/3", "⅔": " 2/3"})


def fold(text: str) -> str:
    """The form in which two values are the same value. ½ is 1/2."""
    if text.isascii():
        return " ".join(text.lower().split())
    plain = unicodedata.normalize("NFKC", text.translate(_FRACTIONS))
    return " ".join(plain.replace("\u2044", "/").replace("’", "'").casefold().split())
