"""The words by which a column such as STATUS or SUBMIT says whether a record is in use."""

from lost_server.address.text import fold

IN_USE = ("y", "t", "1", "active", "current", "existing", "final", "approved")
NOT_IN_USE = (
    *("n", "f", "0", "retired", "inactive", "deleted", "expired", "obsolete", "historic"),
    *("historical", "removed", "void", "abandoned", "demolished"),
)
_SYNONYMS = {"no": "n", "false": "n", "yes": "y", "true": "y"}


def status_key(text: str) -> str:
    """Equal for N, no and False, since an export may turn any of them into another."""
    return _SYNONYMS.get(fold(text), fold(text))


def is_not_in_use(text: str) -> bool:
    return status_key(text) in NOT_IN_USE
