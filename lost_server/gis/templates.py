"""Templates that make a field from columns: "sip:{DISTRICT:slug}@fire.example.org"."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lost_server.gis.text import Text, joined

_REFERENCE = re.compile(r"\{([^{}]+?)(:slug)?\}", re.I)


def template_columns(template: str) -> list[str]:
    return [match[1].strip() for match in _REFERENCE.finditer(template)]


def has_stray_brace(template: str) -> bool:
    return bool(re.search("[{}]", _REFERENCE.sub("", template)))


def bound(template: str, find: Callable[[str], str | None]) -> str | None:
    """The template over delivered column names, or None if a column is absent."""
    if any(find(name) is None for name in template_columns(template)):
        return None
    return _REFERENCE.sub(lambda m: f"{{{find(m[1].strip())}{m[2] or ''}}}", template)


def fill(templates: Sequence[str], columns: Mapping[str, Text], count: int) -> Text:
    """For each record, the first template whose columns all have a value."""
    result = _filled(templates[0], columns, count) if templates else Text.constant("", count)
    for template in templates[1:]:
        if not result.filled().all():
            result = result.otherwise(_filled(template, columns, count))
    return result


def slug(text: str) -> str:
    return re.sub(r"[\W_]+", "-", text.lower()).strip("-")


def _filled(template: str, columns: Mapping[str, Text], count: int) -> Text:
    parts: list[Text | str] = []
    at = 0
    for match in _REFERENCE.finditer(template):
        column = columns[match[1]]
        parts += [template[at : match.start()], column.map(slug) if match[2] else column]
        at = match.end()
    used = [part for part in parts if isinstance(part, Text)]
    if not used:
        return Text.constant(template, count).tidy()
    if len(used) == 1 and not parts[0] and at == len(template):
        return used[0]
    complete = np.all([column.filled() for column in used], axis=0)
    return joined(*parts, template[at:]).blank(~complete).tidy()
