"""Spares parsing the same markup for each civic findService that a client sends.

One client's requests differ only in their values. So the plain values are cut out, and what is left
is read once, by `read_query`, with a mark in each blank. If every mark comes back whole, as a civic
value or an id, that query is the template for all requests with this markup. In any other case the
request itself goes to `read_query`, which alone has the rules and raises the errors.
"""

import re
import secrets
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError
from lost_server.model.queries import CallIds, FindService, Query
from lost_server.wire.requests import read_query

_MAX_BYTES = 4096

# What is cut out means nothing to XML. A URN or a time has a colon, and so stays in the markup.
_TEXT = re.compile(r">([A-Za-z0-9#][A-Za-z0-9 #./'-]{0,200})</")
_ID = re.compile(r'd="(?<=[iI]d=")([A-Za-z0-9_:@#./\'-]{0,200})"')  # id, callId and the like
_EMPTY_ID = 'd=""'

# A mark cannot be guessed, and so forged. Its punctuation shows that the encoding keeps a value's.
_MARK = f"{secrets.token_hex(8)}_:@#./'-"


class _Template(NamedTuple):
    query: FindService  # with marks for values
    elements: tuple[str, ...]
    fixed: list[str]  # the values that are part of the markup, such as Ca&#xF1;on
    # From the ids, the texts and the fixed values: the query's three ids, and then its address.
    pick: Callable[[list[str]], tuple[str, ...]]


def read_by_template(body: bytes) -> Query:
    """The same as `read_query`, but faster for a civic findService."""
    if len(body) > _MAX_BYTES or b"civicAddress" not in body:
        return read_query(body)
    by_id = _ID.split(body.decode("latin-1"))
    by_text = _TEXT.split(_EMPTY_ID.join(by_id[::2]))
    ids, texts = by_id[1::2], by_text[1::2]
    has_spare_space = "  " in " ".join(texts) + " "  # which `read_query` would take out
    if has_spare_space or (template := _template(*by_text[::2])) is None:
        return read_query(body)
    query, elements, fixed, pick = template
    location_id, call_id, incident_id, *values = pick(ids + texts + fixed)
    address = CivicAddress(dict(zip(elements, values)))  # noqa: B905 (`strict` is slow)
    call_ids = query.call_ids and CallIds(call_id, incident_id)
    # `_replace` would take a tenth of the time of the whole.
    return FindService._make((address, query.service, location_id, *query[3:-1], call_ids))


@lru_cache(512)
def _template(*markup: str) -> _Template | None:
    """From what stands around the texts."""
    texts = [f"{_MARK}text{number}" for number in range(len(markup) - 1)]
    by_id = _ID.split(_filled(markup, [f">{mark}</" for mark in texts]))[::2]
    ids = [f"{_MARK}id{number}" for number in range(len(by_id) - 1)]
    try:
        query = read_query(_filled(by_id, [f'd="{mark}"' for mark in ids]).encode("latin-1"))
    except LostError:
        return None
    if not (isinstance(query, FindService) and isinstance(query.location, CivicAddress)):
        return None
    address, marks = query.location.values, ids + texts
    values = [query.location_id, *(query.call_ids or ("", "")), *address.values()]
    if not set(marks) <= set(values):
        return None
    fixed = [value for value in values if value not in marks]
    return _Template(query, tuple(address), fixed, itemgetter(*map((marks + fixed).index, values)))


def _filled(markup: Sequence[str], blanks: list[str]) -> str:
    return "".join(chain.from_iterable(zip(markup, [*blanks, ""], strict=True)))
