"""[upstream]: the other LoST servers that this one may ask."""

from pydantic import Field

from lost_server.settings.section import Section, ServerName


class UpstreamSettings(Section):
    parent: ServerName | None = None
    timeout: float = Field(default=2.0, gt=0)
    urls: dict[ServerName, list[str]] = {}
