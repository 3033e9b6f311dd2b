"""Rate control (RFC 6446): how soon a notification may follow another, and how soon one must."""

import math
import re
from collections import deque
from collections.abc import Mapping

MAX, MIN, ADAPTIVE = "max-rate", "min-rate", "adaptive-min-rate"

_AVERAGED_OVER = 10  # notifications, for the adaptive rate

Rates = dict[str, float]  # notifications a second, by parameter


def read_rates(parameters: Mapping[str, str]) -> Rates:
    """Raises ValueError, with the cause."""
    given = {name: parameters[name] for name in (MAX, MIN, ADAPTIVE) if name in parameters}
    for name, text in given.items():
        if not re.fullmatch(r"[0-9]{1,2}(\.[0-9]{1,10})?", text) or not float(text):
            raise ValueError(
                f"{name} must be notifications a second, above 0 and below 100, such as 0.5."
            )
    return {name: float(text) for name, text in given.items()}


class RateControl:
    def __init__(self) -> None:
        self._rates: Rates = {}
        self._fastest = math.inf
        self._last = -math.inf
        self._recent: deque[float] = deque()

    def agree(self, asked: Rates, limit: float, seconds_left: float, now: float) -> None:
        """Take what is asked, adjusted to our own limit and to sections 5.3 and 8."""
        rates = dict(asked)
        if rates.get(MIN, 0) >= rates.get(ADAPTIVE, math.inf):
            del rates[MIN]
        if MAX in rates:
            rates[MAX] = max(rates[MAX], 1 / max(seconds_left, 1))
        self._fastest = min(rates.get(MAX, limit), limit)
        rates = {name: min(rate, self._fastest) for name, rate in rates.items()}
        if (rate := rates.get(ADAPTIVE)) != self._rates.get(ADAPTIVE):
            past = range(_AVERAGED_OVER - 1, 0, -1)
            self._recent = deque([now - n / rate for n in past] if rate else [])
        self._rates = rates

    def note_sent(self, now: float) -> None:
        self._last = now
        if rate := self._rates.get(ADAPTIVE):
            self._recent.append(now)
            while self._recent[0] <= now - _AVERAGED_OVER / rate:
                self._recent.popleft()

    @property
    def earliest(self) -> float:
        """When a change may next be told."""
        return self._last + 1 / self._fastest

    @property
    def latest(self) -> float:
        """When the state must be told again though it has not changed, or infinity."""
        silence = 1 / self._rates[MIN] if MIN in self._rates else math.inf
        if rate := self._rates.get(ADAPTIVE):
            silence = min(silence, len(self._recent) / (rate * _AVERAGED_OVER))  # section 7.4
        return max(self._last + silence, self.earliest)

    def __str__(self) -> str:
        """As parameters of Subscription-State."""
        return "".join(
            f";{name}={rate:.10f}".rstrip("0").rstrip(".") for name, rate in self._rates.items()
        )
