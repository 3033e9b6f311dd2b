"""How often the one-line parser reads real addresses rightly.

In the City of Cambridge's address list, the parts in the columns are the truth for `full_address`.
Wisconsin's polling places are "NUMBER STREET, TOWN, ST ZIP", where the commas are the truth for
where each part ends.
"""

import re
import time
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from benchmarks.figures import Plan, Row, percent, shared_data
from lost_server.address.line import parse_line, readings
from lost_server.address.street import direction, street_text, street_words
from lost_server.cli.target import open_router
from lost_server.files.table_file import read_table

Trial = tuple[str, bool]  # the measure, and whether the line was read rightly
NUMBER = ("HNP", "HNO", "HNS")
HEADING = ("List", "Read rightly", "Lines", "Rate")


def lines(plan: Plan) -> Iterator[Row]:
    cambridge = shared_data() / "cambridge"
    for name, trials in (
        ("Cambridge", column_trials(cambridge / "addresses.csv")),
        ("Cambridge", resolved_trials(cambridge / "addresses.csv", cambridge / "lost.toml")),
        ("Wisconsin", line_trials(shared_data() / "wisconsin/polling-addresses.csv")),
    ):
        asked, right = Counter[str](), Counter[str]()
        for measure, is_right in islice(trials, 100 if plan.is_tiny else None):
            asked[measure] += 1
            right[measure] += is_right
        for measure, count in asked.items():
            rate = percent(right[measure] / count, 2)
            yield Row(HEADING, (name, measure, f"{right[measure]:,} of {count:,}", rate))


def squeezed(*parts: str) -> str:
    return re.sub(r"[\s,.#-]", "", "".join(parts)).upper()


def records(path: Path) -> Iterator[dict[str, str]]:
    table = read_table(path)
    return (dict(zip(table.header, row, strict=True)) for row in table.rows)


def street_of(record: dict[str, str]) -> str:
    return " ".join(record[name] for name in ("street_name", "street_suffix", "dir_suffix"))


def spelled(street: str) -> list[str]:
    return [direction(word) or word for word in street_words(street)]


def column_trials(path: Path) -> Iterator[Trial]:
    for record in records(path):
        line = record["full_address"]
        values = parse_line(line).values
        number = squeezed(*(values.get(name, "") for name in NUMBER))
        right_number = values.get("HNO") == record["street_number"] and number == squeezed(
            record["street_number"], record["street_number_suffix"]
        )
        street = street_of(record)
        best = readings(line)[0].values if line else {}
        whole = street_words(best.get("A6", "")) == street_words(street)
        name = street_words(values.get("RD", "")) == street_words(record["street_name"])
        yield "The number and its suffix", right_number
        yield "The whole street", whole
        yield "Both, and which words are the street's name", right_number and whole and name


def resolved_trials(path: Path, data: Path) -> Iterator[Trial]:
    router, now = open_router([data]), time.time()
    for record in records(path):
        if record["Longitude"]:  # the others are not loaded
            line = record["full_address"]
            complete = router.validate_line(line, now).complete
            values = complete.values if complete else {}
            number = squeezed(*(values.get(name, "") for name in NUMBER))
            truth = squeezed(record["street_number"], record["street_number_suffix"])
            same = spelled(street_text(values)) == spelled(street_of(record))
            yield "Valid in the city's data, as the row's own address", same and number == truth


def line_trials(path: Path) -> Iterator[Trial]:
    for record in records(path):
        line = record["address"]
        truth = re.fullmatch(r"(\S*\d\S*) (.+), ([^,]+), ([A-Z]{2}) ([\d-]+)", line)
        bare = readings(line.replace(",", ""))
        right = [bool(truth) and agrees(each.values, truth) for each in (readings(line)[0], *bare)]
        yield "Number, street, town, state and ZIP code", right[0]
        yield "The same with no commas, by the best reading", right[1]
        yield "The same with no commas, by any reading", any(right[1:])


def agrees(values: dict[str, str], truth: re.Match[str]) -> bool:
    number, street, *place = truth.groups()
    prefix, digits, suffix = (values.get(name, "") for name in NUMBER)
    subaddress = (values.get(name, "") for name in ("BLD", "FLR", "UNIT", "ROOM"))
    return (
        digits == str(int(re.findall(r"\d+", number)[-1]))
        and squeezed(prefix, digits, suffix, street_text(values), *subaddress)
        == squeezed(number, street)
        and [values.get(name) for name in ("A3", "A1", "PC")] == place
    )
