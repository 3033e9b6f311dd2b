"""Validates addresses at any LoST server, which knows nothing of addresses on one line."""

import asyncio
from collections.abc import Callable, Sequence

from lost_server.address.line import nena_form, readings
from lost_server.address.text import fold
from lost_server.address.vocabulary import PROVINCE_CODES
from lost_server.client.http import LostClient
from lost_server.model.answers import Answer, Failure, Found, Mapping, Redirect, Validation
from lost_server.model.civic import ELEMENT, CivicAddress, Part
from lost_server.model.errors import LostError, Problem
from lost_server.model.queries import FindService
from lost_server.model.services import EMS, FIRE, POLICE, SOS
from lost_server.steward.validate.address_table import Question
from lost_server.steward.validate.verdicts import Verdict, empty_verdict, without_validation

_AT_ONCE = 8
_MOST_READINGS = 3
_MOST_FAILURES = 20  # in a row, before the server counts as gone
_ABOUT_THE_ADDRESS = (Problem.NOT_FOUND, Problem.LOCATION_INVALID, Problem.BAD_REQUEST)


class RemoteValidator:
    def __init__(self, client: LostClient, url: str, as_of: float | None) -> None:
        self._client = client
        self._url = url
        self._as_of = as_of

    async def verdicts(
        self, questions: Sequence[Question], advance: Callable[[], None]
    ) -> list[Verdict]:
        """Raises LostError if the server fails at once. A later failure spoils only its rows."""
        found: dict[int, Verdict] = {}
        waiting = iter(enumerate(questions))
        failures = 0

        async def work() -> None:
            nonlocal failures
            for at, question in waiting:
                error = "Not asked, as the server had stopped answering."
                if failures < _MOST_FAILURES:
                    try:
                        found[at] = await self._verdict(question)
                        failures = 0
                    except LostError as failure:
                        failures, error = failures + 1, failure.message
                found.setdefault(at, without_validation(question.text, error=error))
                advance()

        async with self._client:
            for at, question in waiting:
                found[at] = await self._verdict(question)
                advance()
                if question.text:
                    break
            await asyncio.gather(*(work() for _ in range(_AT_ONCE)))
        return [found[at] for at in range(len(questions))]

    async def read_line(self, text: str) -> CivicAddress:
        """The address to ask about for a typed line. By grammar alone if the server cannot help."""
        try:
            async with self._client:
                return (await self._validate_line(text)).asked
        except LostError:
            return _with_country(readings(text)[0])

    async def _verdict(self, question: Question) -> Verdict:
        if question.address:
            verdict = await self._validate(question.text, question.address)
        else:
            verdict = await self._validate_line(question.text)
        if not verdict.responders:
            return verdict
        others = [await self._responders(verdict.asked, urn) for urn in (POLICE, FIRE, EMS)]
        return verdict._replace(responders=sum(others, verdict.responders))

    async def _validate_line(self, text: str) -> Verdict:
        verdicts = []
        for reading in readings(text)[:_MOST_READINGS]:
            verdicts.append(verdict := await self._completed(text, _with_country(reading)))
            if verdict.is_valid:
                return verdict
            # A wrong number shows that the street and the town were read rightly.
            if _part(next(iter(verdict.validation.invalid), "")) not in (Part.PLACE, Part.STREET):
                break
        best = max(verdicts, key=lambda each: len(each.validation.valid), default=None)
        return best or empty_verdict(text)

    async def _completed(self, text: str, address: CivicAddress) -> Verdict:
        """People leave out the county and the state. The server's suggestions may supply them."""
        verdict = await self._validate(text, address)
        while added := _agreed_place(verdict):
            verdict = await self._validate(text, CivicAddress(verdict.asked.values | added))
        return verdict

    async def _validate(self, text: str, address: CivicAddress) -> Verdict:
        query = FindService(address, SOS, validate=True, want_complete=True, want_similar=True)
        answer = await self._ask(query)
        if isinstance(answer, Failure) and answer.name in _ABOUT_THE_ADDRESS:
            reason = f"The server answered {answer.name}: {answer.message}".removesuffix(": ")
            return without_validation(text, reason)._replace(asked=address)
        if not isinstance(answer, Found) or answer.validation is None:
            raise LostError(Problem.SERVER_ERROR, _no_verdict(answer))
        validation = answer.validation._replace(reason=_reason(address, answer.validation))
        notes = tuple(notice.message or notice.name for notice in answer.warnings)
        return Verdict(text, address, validation, answer.mappings, notes)

    async def _responders(self, address: CivicAddress, service: str) -> tuple[Mapping, ...]:
        answer = await self._ask(FindService(address, service))
        if not isinstance(answer, Found):
            return ()
        substituted = any(each.name == Problem.SERVICE_SUBSTITUTION for each in answer.warnings)
        return () if substituted else tuple(m for m in answer.mappings if m.service != SOS)

    async def _ask(self, query: FindService) -> Answer:
        return await self._client.ask(self._url, query._replace(recursive=True, as_of=self._as_of))


def _part(element: str) -> Part | None:
    return ELEMENT[element].part if element in ELEMENT else None


def _with_country(reading: CivicAddress) -> CivicAddress:
    values = nena_form(reading).values
    return CivicAddress({"country": "CA" if values.get("A1") in PROVINCE_CODES else "US"} | values)


def _agreed_place(verdict: Verdict) -> dict[str, str]:
    """A place element that was left out and is needed, if every suggestion gives it one value."""
    validation = verdict.validation
    for element in validation.invalid:
        if element not in verdict.asked.values and _part(element) is Part.PLACE:
            values = [address.values.get(element, "") for address in validation.similar]
            if len(set(map(fold, values))) == 1 and values[0] and not validation.similar_omitted:
                return {element: values[0]}
    return {}


def _reason(address: CivicAddress, validation: Validation) -> str:
    """LoST names the element at fault, but has no place for the cause."""
    if not validation.valid and not validation.invalid:
        return "The server checked no part of the address."
    sentences = []
    for element in validation.invalid:
        label = ELEMENT[element].label if element in ELEMENT else element
        value = address.values.get(element)
        sentences.append(
            f'The server does not accept the {label} "{value}".'
            if value
            else f"The server needs the {label}."
        )
    return " ".join(sentences)


def _no_verdict(answer: Answer) -> str:
    if isinstance(answer, Failure):
        return f"The server answered {answer.name}: {answer.message}".removesuffix(": ")
    if isinstance(answer, Redirect):
        return f"The server refers this address to {answer.target}. Ask that server."
    return "The server routes calls but does not validate addresses. Ask its LVF."
