"""[i3]: the NENA i3 services beside LoST."""

from typing import Annotated

from pydantic import AfterValidator

from lost_server.settings.section import Section, ServerName, SettingsPath
from lost_server.settings.upstream import check_url


class I3Settings(Section):
    planned_changes: bool = True
    geocode: bool = True
    msag: bool = True
    additional_data: bool = True
    # By the name of a LoST server, the URL above /Gcs and /Mcs for its area.
    referrals: dict[ServerName, Annotated[str, AfterValidator(check_url)]] = {}
    reports: SettingsPath | None = None  # the store of discrepancy reports, which turns them on
    tamu: bool = False  # break the standards where Texas A&M's conformance suite demands it
