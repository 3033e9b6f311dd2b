"""What a person does: resolve a report, or file one. Each leaves a message for delivery."""

import time

from lost_server.model.errors import InputError
from lost_server.reports import replies
from lost_server.reports.messages import RESOLUTIONS, choice
from lost_server.reports.store import RECEIVED, Report, open_store
from lost_server.settings.document import Settings


def resolve(
    settings: Settings, number: int, resolution: str, comments: str = "", agent: str = ""
) -> Report:
    """Closes the received report with this `Report.number`, and returns it. Raises InputError.

    `resolution` is one of `messages.RESOLUTIONS`. The reporter reads `comments`, and `agent` as
    who decided. Nothing is sent here: a server that has the same store calls the reporter back.
    """
    token = choice("The resolution", resolution, RESOLUTIONS)
    store, now = open_store(settings), time.time()
    report = store.get(number)
    if report.direction != RECEIVED:
        raise InputError(f"Report {report.id} is one that we sent, so its receiver resolves it.")
    members = replies.resolution(settings, report, token, comments.strip(), agent.strip(), now)
    report = store.resolve(number, members, now)
    if (kept := report.resolution or {}) | {"responseTime": ""} != members | {"responseTime": ""}:
        raise InputError(
            f"Report {report.id} was resolved as {kept['resolution']} at {kept['responseTime']}. "
            "A resolution cannot be changed, since the reporter may have read it."
        )
    return report
