"""The two kinds of expected failure: a LoST error, and a mistake that a user can mend."""

from enum import StrEnum


class Problem(StrEnum):
    """The error and warning elements of RFC 5222 section 13."""

    BAD_REQUEST = "badRequest"
    FORBIDDEN = "forbidden"
    INTERNAL_ERROR = "internalError"
    LOCATION_PROFILE_UNRECOGNIZED = "locationProfileUnrecognized"
    LOCATION_INVALID = "locationInvalid"
    SRS_INVALID = "SRSInvalid"
    LOOP = "loop"
    NOT_FOUND = "notFound"
    SERVER_ERROR = "serverError"
    SERVER_TIMEOUT = "serverTimeout"
    SERVICE_NOT_IMPLEMENTED = "serviceNotImplemented"
    SERVICE_SUBSTITUTION = "serviceSubstitution"
    DEFAULT_MAPPING_RETURNED = "defaultMappingReturned"
    LOCATION_VALIDATION_UNAVAILABLE = "locationValidationUnavailable"


class LostError(Exception):
    """A question that has a LoST error for its answer. `name` is the error element's."""

    def __init__(self, name: str, message: str, unsupported_profiles: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.name = name
        self.message = message
        self.unsupported_profiles = unsupported_profiles


class InputError(Exception):
    """A file, setting or argument cannot be used. The message names it and the remedy."""


def message_of(error: Exception) -> str:
    """An expected failure in one line. That of a file names it."""
    if isinstance(error, OSError):
        return f"{error.filename}: " * bool(error.filename) + str(error.strerror or error)
    return str(error)
