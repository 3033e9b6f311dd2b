"""How often the one-line parser reads real addresses rightly.

    python -m benchmarks.parser_rates --columns addresses.csv --lines polling-addresses.csv

--columns is the City of Cambridge's address list, where the parts in its columns are the truth for
`full_address`. --lines has an `address` column of "NUMBER STREET, TOWN, ST ZIP", where the commas
are the truth for where each part ends. It is parsed with them and without.
Both go by grammar alone.
With --data, the lost.toml that loads the Cambridge list, each line is also resolved against it.
"""

import argparse
import re
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from lost_server.address.line import parse_line, readings
from lost_server.address.street import direction, street_text, street_words
from lost_server.cli.target import open_router
from lost_server.settings.table_file import read_table

Trial = tuple[str, str, bool]  # the measure, the line, and whether it was read rightly
NUMBER = ("HNP", "HNO", "HNS")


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
        yield "number and suffix", line, right_number
        yield "whole street", line, whole
        yield "number, street and its split", line, right_number and whole and name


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
            yield "valid against the data", line, bool(complete)
            yield "valid, as the row's own address", line, same and number == truth


def line_trials(path: Path) -> Iterator[Trial]:
    for record in records(path):
        line = record["address"]
        truth = re.fullmatch(r"(\S*\d\S*) (.+), ([^,]+), ([A-Z]{2}) ([\d-]+)", line)
        yield "has the form that gives a truth", line, bool(truth)
        if not truth:
            continue
        bare = line.replace(",", "")
        yield "with commas, best reading", line, agrees(readings(line)[0].values, truth)
        right = [agrees(reading.values, truth) for reading in readings(bare)]
        yield "without commas, best reading", bare, right[0]
        yield "without commas, any reading", bare, any(right)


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


def report(path: Path, trials: Iterator[Trial], misses: int) -> None:
    total: Counter[str] = Counter()
    wrong: dict[str, list[str]] = {}
    for measure, line, right in trials:
        total[measure] += 1
        wrong.setdefault(measure, []).extend([] if right else [line])
    print(path.name)
    for measure, count in total.items():
        passed = count - len(wrong[measure])
        print(f"  {measure:34} {passed:6,} of {count:6,}  {passed / count:7.2%}")
        for line in wrong[measure][:: max(1, len(wrong[measure]) // max(1, misses))][:misses]:
            print(f"      {line}  {parse_line(line).values}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--columns", type=Path)
    parser.add_argument("--lines", type=Path)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--misses", type=int, default=0, help="show this many of each measure")
    arguments = parser.parse_args()
    if not (arguments.columns or arguments.lines):
        parser.error("give --columns, --lines or both")
    for path, trials in ((arguments.columns, column_trials), (arguments.lines, line_trials)):
        if path:
            report(path, trials(path), arguments.misses)
    if arguments.columns and arguments.data:
        trials = resolved_trials(arguments.columns, arguments.data)
        report(arguments.data, trials, arguments.misses)


if __name__ == "__main__":
    main()
