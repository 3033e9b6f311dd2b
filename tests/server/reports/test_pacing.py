"""A flood of reports waits, or is refused."""

import asyncio
from time import monotonic

from lost_server.server.reports import pacing
from lost_server.server.scheduling import Overloaded


def test_a_flood_gets_few_places_and_one_turn_at_a_time(monkeypatch):
    monkeypatch.setattr(pacing, "_REFUSAL_SECONDS", 0)
    monkeypatch.setattr(pacing, "_LONGEST_WAIT", 100)
    pace, steps = pacing.RateLimit(), []

    async def one(number):
        async with pace.place(max_connections=1000), pace.turn():
            steps.append(number)
            await asyncio.sleep(0)
            steps.append(number)

    async def flood():
        return await asyncio.gather(*map(one, range(300)), return_exceptions=True)

    assert [type(each) for each in asyncio.run(flood())] == [type(None)] * 32 + [Overloaded] * 268
    assert steps == [number for number in range(32) for _ in range(2)]
    assert asyncio.run(one(0)) is None


def test_work_beyond_the_burst_is_paid_for_with_a_pause():
    async def pause():
        pace, started = pacing.RateLimit(), monotonic()
        pace.spend(0.1 + 0.002)
        async with pace.turn():
            return monotonic() - started

    assert asyncio.run(pause()) > 0.08  # 2 ms is 2% of 0.1 s, and clocks are coarse
