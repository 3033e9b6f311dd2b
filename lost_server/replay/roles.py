"""What a case asks of a server that only routes, or only validates."""

from dataclasses import replace

from lost_server.model.errors import LostError
from lost_server.model.queries import is_validation
from lost_server.replay.case import VALIDATION_LISTS, Case, Role
from lost_server.wire.requests import read_query

# An LVF's mapping may be a placeholder.
_ROUTING = ("uri", "uris", "service", "warnings", "boundary_covers", "boundary_excludes")
_VALIDATION = (*VALIDATION_LISTS, "xpath")


def for_role(case: Case, role: Role) -> Case | None:
    """The case less what it expects of the other role, or None if nothing is left."""
    if role is Role.BOTH or case.problem:
        return case
    if case.role not in (None, Role.BOTH, role):
        return None
    if not _validates(case):
        return case if role is Role.ECRF or case.role else None
    if role is Role.LVF:
        return _without(case, _ROUTING)
    if isinstance(case.question, bytes):  # which is sent as it is
        return case if case.role else None
    return _without(replace(case, question=case.question._replace(validate=False)), _VALIDATION)


def _validates(case: Case) -> bool:
    try:
        query = read_query(case.question) if isinstance(case.question, bytes) else case.question
    except LostError:
        return False
    return is_validation(query)


def _without(case: Case, names: tuple[str, ...]) -> Case | None:
    expected = {name: value for name, value in case.expected.items() if name not in names}
    return replace(case, expected=expected) if expected or not case.expected else None
