"""The server's log on standard error. It never holds a request, and so no caller's location."""

import json
import logging
import sys
import time
import traceback

from lost_server.model.times import format_time

log = logging.getLogger("lost_server")

_REPEAT_SECONDS = 10


def configure_logging(style: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(style))
    logging.basicConfig(handlers=[handler], force=True)
    log.setLevel(logging.INFO)
    # These quote the bytes of a bad request.
    logging.getLogger("aiohttp").addHandler(_HTTP_FAULTS)
    logging.getLogger("aiohttp").propagate = False


class Throttle:
    """Keeps a fault that can strike every request from flooding the log."""

    def __init__(self) -> None:
        self._quiet_until = 0.0

    def ready(self) -> bool:
        now = time.monotonic()
        if now < self._quiet_until:
            return False
        self._quiet_until = now + _REPEAT_SECONDS
        return True


class _HttpFaults(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._throttle = Throttle()

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        if not self._throttle.ready():
            return
        if getattr(error, "code", None) == 400:
            log.warning("A client sent something that is not HTTP.")
        else:
            log.error("An HTTP request failed.", exc_info=error)


_HTTP_FAULTS = _HttpFaults()


class _Formatter(logging.Formatter):
    def __init__(self, style: str) -> None:
        super().__init__()
        self._json = style == "json"

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": format_time(record.created // 1),
            "level": record.levelname.lower(),
            "message": " ".join(record.getMessage().split()),
        }
        trace = ""
        if record.exc_info and (error := record.exc_info[1]):
            # An exception's own text may quote the address that caused it.
            trace = "".join(traceback.format_tb(error.__traceback__)) + type(error).__name__
        if self._json:
            return json.dumps(entry | {"pid": record.process} | ({"trace": trace} if trace else {}))
        return " ".join(entry.values()) + (f"\n{trace}" if trace else "")
