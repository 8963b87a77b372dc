"""Reports as text, side by side."""

from collections import Counter
from collections.abc import Sequence

from ._runner import Report

_OTHER_STATUSES = ("wrong", "unsupported", "convention", "skipped")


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
    for failure in report.failures:
        lines += [
            "",
            f"WRONG on {report.backend}: {failure.case} ({failure.area}): {failure.detail}",
            f"  expected  {failure.expected}",
            f"  actual    {failure.actual}",
            f"  {failure.reproduce}",
        ]
    reasons = Counter(
        (each.status, each.detail[:90])
        for each in report.outcomes
        if each.status in _OTHER_STATUSES[1:]
    )
    if reasons:
        lines += ["", f"Not passed on {report.backend}, but not wrong:"]
    return lines + [f"  {n:4} {status}: {why}" for (status, why), n in sorted(reasons.items())]


def _verdict(report: Report) -> str:
    counts = Counter(outcome.status for outcome in report.outcomes)
    verdict = "conforms" if report.conforms else "does NOT conform"
    summary = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    return f"{report.function} on {report.backend} {verdict}: {summary}."
