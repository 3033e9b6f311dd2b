"""The one reader of dates as people, spreadsheets and GIS software write them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

from lost_server.model.times import format_time

_CLOCK = re.compile(
    r"[ T,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([AP])\.?M\.?)? ?"
    r"(?:(Z|UTC|GMT)|(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?)?$",
    re.I,
)
_NUMERIC = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_OTHER_ISO = re.compile(r"\d{4}(-?W|-\d\d-\d\d\D|\d{4}[T ])")
_MONTH_NAMES = "january february march april may june july august september october november"
_MONTHS = (*_MONTH_NAMES.split(), "december")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_FIRST_SHORT_YEAR = 1969  # as POSIX has it
_LONGEST = 100


class DateReader:
    """Reads the dates of one layer or table, which tell one another whether the day is first."""

    def __init__(self, texts: Iterable[str] = (), zone: tzinfo = UTC) -> None:
        """`zone` is that of a time that names none."""
        self._zone = zone
        self._notes: dict[str, str] = {}
        orders: dict[bool, set[bool]] = {False: set(), True: set()}
        for match in filter(None, map(_NUMERIC.match, texts)):
            for day_first, number in ((True, match[1]), (False, match[3])):
                if 12 < int(number) <= 31:
                    orders[match[2] == "."].add(day_first)
        # By whether the dates have dots: whether they show that the day is first, or show nothing.
        self._shown = {
            dots: each.pop() if len(each) == 1 else None for dots, each in orders.items()
        }

    @property
    def notes(self) -> list[str]:
        """What had to be assumed in the dates read so far. The user must see it."""
        return list(self._notes.values())

    def seconds(self, text: str, name: str) -> float:
        """Seconds since 1970. `name` is the field's, for the notes. Raises ValueError."""
        text = " ".join(text.split())
        try:
            if len(text) > _LONGEST:
                raise ValueError(text)
            return self._moment(text, name).timestamp()
        except (ValueError, OverflowError):
            if not _OTHER_ISO.match(text):
                raise ValueError(text) from None
            return self._zoned(datetime.fromisoformat(text)).timestamp()

    def as_of(self, text: str, name: str) -> float:
        """`seconds`, of a time that LoST can be asked for. The ValueError gives the remedy."""
        try:
            format_time(seconds := self.seconds(text, name))
        except (ValueError, OverflowError):
            raise ValueError(
                f"{text!r} is not a time. Write it as 2040-01-01 or 2040-01-01T00:00-06:00"
            ) from None
        return seconds

    def _zoned(self, moment: datetime) -> datetime:
        return moment if moment.tzinfo else moment.replace(tzinfo=self._zone)

    def _moment(self, text: str, name: str) -> datetime:
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):  # a spreadsheet's count of days
            days = timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
            return (_SPREADSHEET_EPOCH + days).replace(tzinfo=self._zone)
        if re.fullmatch(r"-?\d{12,13}|25340\d{10}", text):  # ArcGIS writes milliseconds into JSON
            return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=int(text))
        if re.fullmatch(r"\d{14}", text):
            return self._zoned(datetime.fromisoformat(f"{text[:8]}T{text[8:]}"))
        if re.fullmatch(r"(12:00:00 AM|0?0:00:00)", text, re.I):  # how ArcGIS shows 1899-12-30
            return _SPREADSHEET_EPOCH
        clock = _CLOCK.search(text)
        day = self._day(text[: clock.start()] if clock else text, name)
        moment = datetime(day.year, day.month, day.day, tzinfo=self._zone)
        if not clock:
            return moment
        hour, minute, second, fraction, half, utc, sign, hours, minutes = clock.groups("")
        if utc or sign:
            offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
            moment = moment.replace(tzinfo=timezone(-offset if sign == "-" else offset))
        return moment.replace(
            hour=int(hour) % 12 + 12 * (half.upper() == "P") if half else int(hour),
            minute=int(minute),
            second=int(second or 0),
            microsecond=int(fraction[:6].ljust(6, "0")),
        )

    def _day(self, text: str, name: str) -> date:
        if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)|(\d{4})[/.-](\d\d?)[/.-](\d\d?)Z?", text):
            return date(*(int(part) for part in match.groups() if part))
        if match := _NUMERIC.fullmatch(text):
            day, year = self._numeric_day(match), match[4]
        else:
            day, year = _spelled_day(text)
        if len(year) <= 2:
            # 12/31/99 often stands for "never", so the last century has a note of its own.
            self._notes.setdefault(
                f"{name} {day.year // 100}",
                f"{name} {text} has a two-digit year, and was read as {_spelled(day)}. "
                "Write years in full.",
            )
        return day

    def _numeric_day(self, match: re.Match[str]) -> date:
        """With no sign of the order, slashes are read as in the United States, dots as abroad."""
        first, second, dots = int(match[1]), int(match[3]), match[2] == "."
        shown = self._shown[dots]
        day_first = dots if shown is None else shown
        day = date(_year(match[4]), *((second, first) if day_first else (first, second)))
        order = "day" if day_first else "month"
        if shown is None and first != second and max(first, second) <= 12:
            self._notes.setdefault(
                f"assumed {order}",
                f"Dates such as {match[0]} were read with the {order} first, as {_spelled(day)}.",
            )
        elif shown is not None and shown != dots:
            self._notes.setdefault(
                f"shown {order}",
                f"Dates such as {match[0]} put the {order} first, and were read so.",
            )
        return day


def _spelled_day(text: str) -> tuple[date, str]:
    """The day of June 1, 2012 or 1-Jun-12, and its year as written."""
    words = re.findall(r"[a-z]{3,}", text.lower())
    months = [at for at, name in enumerate(_MONTHS, 1) for word in words if name.startswith(word)]
    numbers = re.findall(r"\d+", text)
    if len(months) != 1 or len(numbers) != 2 or len(words) > 2:
        raise ValueError(text)
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return date(_year(year), months[0], int(day)), year


def _year(text: str) -> int:
    year = int(text)
    return year if len(text) > 2 else _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100


def _spelled(day: date) -> str:
    return f"{_MONTHS[day.month - 1].title()} {day.day}, {day.year}"
