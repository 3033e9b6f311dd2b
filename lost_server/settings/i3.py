"""[i3]: the NENA i3 services beside LoST."""

from typing import Annotated

from pydantic import AfterValidator

from lost_server.settings.section import Section, ServerName, SettingsPath
from lost_server.settings.urls import check_url

# Of NENA's registries, less Unreachable, which a subscriber concludes, and Unstaffed, for PSAPs.
_ELEMENT_STATES = "Normal ScheduledMaintenance ServiceDisruption Overloaded GoingDown Down"
_SERVICE_STATES = (
    "Normal ScheduledMaintenanceDown ScheduledMaintenanceAvailable MajorIncidentInProgress "
    "Partial Overloaded GoingDown Down"
)
_POSTURES = "Green Yellow Orange Red"


def _one_of(names: str) -> AfterValidator:
    spellings = {name.lower(): name for name in names.split()}

    def spelled(text: str) -> str:
        if name := spellings.get("".join(text.lower().split())):
            return name
        raise ValueError(f"{text!r} is not one of {', '.join(spellings.values())}")

    return AfterValidator(spelled)


class I3Settings(Section):
    planned_changes: bool = True
    geocode: bool = True
    msag: bool = True
    additional_data: bool = True
    # By the name of a LoST server, the URL above /Gcs and /Mcs for its area.
    referrals: dict[ServerName, Annotated[str, AfterValidator(check_url)]] = {}
    reports: SettingsPath | None = None  # the store of discrepancy reports, which turns them on
    # What SIP subscribers are told. With no state here, it is what the server knows.
    element_state: Annotated[str, _one_of(_ELEMENT_STATES)] | None = None
    service_state: Annotated[str, _one_of(_SERVICE_STATES)] | None = None
    security_posture: Annotated[str, _one_of(_POSTURES)] | None = None
    tamu: bool = False  # break the standards where Texas A&M's conformance suite demands it
