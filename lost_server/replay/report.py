"""A run's results as text, JSON and JUnit XML."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from lost_server.model.printable import printable
from lost_server.replay.case import Level
from lost_server.replay.expectations import Miss, summary
from lost_server.replay.run import Result
from lost_server.wire.document import DECLARATION, escape

_MOST_LISTED = 50
_SINGLE = ("uri", "service", "error", "redirect")
_PERCENTILES = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99, "max": 1.0}


def _differs(result: Result) -> bool:
    """It missed an expectation that is not firm enough to fail it."""
    return bool(result.misses) and not result.failed


def _words(miss: Miss, values: list[str] | None, joint: str = " ") -> str:
    if values is None:
        return "no validation" if "valid" in miss.name or miss.name == "unchecked" else "none"
    return joint.join(values) or "none"


def _details(result: Result) -> Iterator[str]:
    if result.problem:
        yield f"cannot be read: {result.problem}" if result.case.problem else result.problem
    for miss in result.misses:
        joint = " or " if miss.name in _SINGLE else " and " if miss.name == "xpath" else " "
        wanted, got = _words(miss, miss.expected, joint), _words(miss, miss.got)
        yield f"{miss.name}: expected {wanted}, got {got}"
    found = result.found or {}
    if result.misses and (found.get("error") or found.get("redirect") or found.get("warnings")):
        yield f"the answer: {summary(found)}{result.message and ': '}{result.message}"
    for miss in result.differences:
        ours, theirs = _words(miss, miss.got), _words(miss, miss.expected)
        yield f"{miss.name}: {ours} here, {theirs} at the other server"
    for fault in result.faults:
        yield f"structure ({fault.clause}): {fault.message}"


def latency(results: Sequence[Result]) -> dict[str, float]:
    """Milliseconds, by nearest rank."""
    times = sorted(result.seconds for result in results if result.seconds is not None)
    return {
        name: round(times[math.ceil(share * len(times)) - 1] * 1000, 3)
        for name, share in _PERCENTILES.items()
        if times
    }


def by_clause(results: Sequence[Result]) -> list[dict[str, Any]]:
    """Each clause's cases by level, then each rule of structure. Only what was tried counts."""
    met: dict[tuple[bool, str, Level], list[bool]] = defaultdict(list)
    for result in results:
        is_met = not result.misses and not result.problem
        if result.case.clause and not (is_met and result.is_moot):
            met[False, result.case.clause, result.case.level].append(is_met)
        for clause in result.rules:
            kept = all(fault.clause != clause for fault in result.faults)
            met[True, clause, Level.REQUIRED].append(kept)

    def order(key: tuple[bool, str, Level]) -> tuple[bool, str, int]:
        padded = re.sub(r"\d+", lambda number: number[0].zfill(6), key[1])
        return key[0], padded, [*Level].index(key[2])

    return [
        {"clause": key[1], "level": key[2].value, "structure": key[0]}
        | {"cases": len(met[key]), "met": sum(met[key])}
        for key in sorted(met, key=order)
    ]


def text(results: Sequence[Result], everything: bool = False) -> str:
    lines = []
    asked_only = [r for r in results if not r.failed and not r.case.expected]
    shown = [r for r in results if everything or r.failed or _differs(r)]
    for result in shown:
        if result.failed or result.misses:
            case = result.case
            cited = [case.clause, case.level.label] if case.clause else [case.origin]
            lines.append(f"{'FAIL' if result.failed else 'DIFFERS'} {case.id} ({', '.join(cited)})")
            lines += [f"  {line}" for line in (*filter(None, [case.note]), *_details(result))]
        else:
            lines.append(f"ok {result.case.id}: {summary(result.found or {})}")
    if lines:
        lines.append("")
    if asked_only and not everything:
        answers = Counter(summary(result.found or {}) for result in asked_only)
        lines.append(
            f"Answers to the {len(asked_only):,} with no expectation (--verbose names them):"
        )
        lines += [f"{count:7,}  {answer}" for answer, count in answers.most_common(_MOST_LISTED)]
        if len(answers) > _MOST_LISTED:
            lines.append(f"         and {len(answers) - _MOST_LISTED:,} other answers")
        lines.append("")
    if clauses := by_clause(results):
        lines += [*_clause_table(clauses), ""]
    if times := latency(results):
        lines.append(f"Latency in ms: {', '.join(f'{k} {v:.2f}' for k, v in times.items())}")
    failed, differing = sum(r.failed for r in results), sum(map(_differs, results))
    total = f"{len(results) - failed - differing:,} passed, {failed:,} failed"
    lines.append(total + (f", {differing:,} differ where they may." if differing else "."))
    # Fixtures and servers supply this text, and a terminal would obey its control codes.
    return "\n".join(map(printable, lines))


def _clause_table(clauses: list[dict[str, Any]]) -> list[str]:
    rows: dict[str, dict[str, str]] = defaultdict(dict)
    for row in clauses:
        name = f"Structure: {row['clause']}" if row["structure"] else row["clause"]
        mark = "  " if row["met"] == row["cases"] else " !"
        rows[name][row["level"]] = f"{row['met']}/{row['cases']}{mark}"
    width = max(map(len, rows))
    lines = ["Clause".ljust(width) + "".join(f"{level.label:>13}  " for level in Level)]
    for name, cells in rows.items():
        lines.append(name.ljust(width) + "".join(f"{cells.get(level, ''):>15}" for level in Level))
    return [line.rstrip() for line in lines]


def document(results: Sequence[Result]) -> dict[str, Any]:
    failures = [_entry(result) for result in results if result.failed]
    differences = [_entry(result) for result in results if _differs(result)]
    return {
        "passed": len(results) - len(failures) - len(differences),
        "failed": len(failures),
        "failures": failures,
        "allowed_differences": differences,
        "latency_ms": latency(results),
        "clauses": by_clause(results),
    }


def _entry(result: Result) -> dict[str, Any]:
    case, found = result.case, result.found or {}
    expected = {miss.name: miss.expected for miss in (*result.differences, *result.misses)}
    got: dict[str, Any] = {name: found[name] for name in ("error", "redirect") if found.get(name)}
    got |= {miss.name: miss.got for miss in (*result.differences, *result.misses)}
    if result.problem:
        expected["answer"] = ["a readable fixture" if case.problem else "a LoST response"]
        got["answer"] = [result.problem]
    if result.faults:
        expected["structure"] = sorted({fault.clause for fault in result.faults})
        got["structure"] = [fault.message for fault in result.faults]
    return {
        "id": case.id,
        "expected": expected,
        "got": got,
        "message": "\n".join(_details(result)),
        "file": case.origin,
        "clause": case.clause or None,
        "level": case.level.value,
    }


def junit(results: Sequence[Result]) -> str:
    suites: dict[str, list[Result]] = defaultdict(list)
    for result in results:
        suites[result.case.clause or re.sub(r":\d+$", "", result.case.origin)].append(result)
    lines = [DECLARATION, f'<testsuites name="lost-server replay" {_counts(results)}>']
    for name, members in suites.items():
        lines.append(f'<testsuite name="{escape(name)}" {_counts(members)}>')
        for result in members:
            outcome = ""
            if details := [escape(line) for line in _details(result)]:
                tag = "failure" if result.failed else "skipped"
                outcome = f'<{tag} message="{details[0]}">' + "\n".join(details) + f"</{tag}>"
            lines.append(
                f'<testcase classname="{escape(name)}" name="{escape(result.case.id)}" '
                f'time="{result.seconds or 0:.6f}">{outcome}</testcase>'
            )
        lines.append("</testsuite>")
    return "\n".join([*lines, "</testsuites>", ""])


def _counts(results: Sequence[Result]) -> str:
    return (
        f'tests="{len(results)}" failures="{sum(result.failed for result in results)}" errors="0" '
        f'skipped="{sum(map(_differs, results))}" time="{sum(r.seconds or 0 for r in results):.6f}"'
    )
