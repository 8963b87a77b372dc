"""Reports as text, side by side."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from ._exact import METHODS
from ._judge import Outcome
from ._runner import Report

_OTHER_STATUSES = ("wrong", "unsupported", "convention", "skipped")
_FEW_ULPS = 1000  # which rounding can explain
_PARTICULARS = re.compile(
    "|".join(
        [
            r"(?<=^the (?:dtype|shape) is ).*",
            r"(?<= is not )(?:median|\w+quantiles?|estimated_cdf|winsorize|trim_mean)$",
            rf"\b(?:{'|'.join(METHODS)}|\d+)\b",
        ]
    )
)


def as_text(reports: Sequence[Report]) -> str:
    heading = ["", *(f"{report.function} on {report.backend}" for report in reports)]
    rows = [heading, ["version", *(_versions(r) for r in reports)]]
    rows.append(["device", *(report.device for report in reports)])
    rows += [[name, *(r.probes[name] for r in reports)] for name in reports[0].probes]
    rows.append([""] * len(heading))
    areas = [report.areas() for report in reports]
    rows += [
        [area, *(_cell(each[area]) for each in areas)] for area in sorted(areas[0], key=str.lower)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    for report in reports:
        lines += _details(report)
    return "\n".join([*lines, "", *map(_verdict, reports)])


def _versions(report: Report) -> str:
    names = dict.fromkeys([report.function.split(".")[0], report.backend])
    return ", ".join(f"{name} {report.versions[name]}" for name in names)


def _cell(row: dict[str, float]) -> str:
    total = sum(row[status] for status in ("passed", *_OTHER_STATUSES))
    parts = [f"{row['passed']}/{total} passed"]
    parts += [f"{row[status]} {status}" for status in _OTHER_STATUSES if row[status]]
    return ", ".join([*parts, f"{row['worst_ulps']:.3g} ulps"])


def _details(report: Report) -> list[str]:
    lines = []
    for failures in _by_cause(report.failures):
        smallest = min(failures, key=lambda each: len(each.reproduce))
        areas = ", ".join(sorted({each.area for each in failures}))
        count = f"{len(failures)} case{'s' * (len(failures) > 1)}"
        lines += [
            "",
            f"WRONG on {report.backend}, {count} ({areas}): {_cause(smallest)}",
            f"  smallest  {smallest.case}",
            f"  expected  {smallest.expected}",
            f"  actual    {smallest.actual}",
            f"  {smallest.reproduce}",
        ]
    others = _by_cause([each for each in report.outcomes if each.status in _OTHER_STATUSES[1:]])
    if others:
        lines += ["", f"Not passed on {report.backend}, but not wrong:"]
    return lines + [f"  {len(each):4} {each[0].status}: {_cause(each[0])}" for each in others]


def _by_cause(outcomes: Sequence[Outcome]) -> list[list[Outcome]]:
    """The most common first."""
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[outcome.status, _cause(outcome)].append(outcome)
    return sorted(groups.values(), key=len, reverse=True)


def _cause(outcome: Outcome) -> str:
    """The detail, without what differs from case to case."""
    if outcome.detail.startswith("off by"):
        return "the value is " + ("a little off" if outcome.ulps < _FEW_ULPS else "far off")
    return _PARTICULARS.sub("...", outcome.detail)[:90]


def _verdict(report: Report) -> str:
    counts = Counter(outcome.status for outcome in report.outcomes)
    verdict = "conforms" if report.conforms else "does NOT conform"
    summary = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    return f"{report.function} on {report.backend} {verdict}: {summary}."
