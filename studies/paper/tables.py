"""The tables of docs/internals/validation.md. Each replaces what stands between `<!-- name -->` and `<!-- end -->`."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from cases import ERRORS, MAXIMA, SIZES, Case, cases_of
from results import Results


def table(head: list[str], rows: Iterable[list[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in [head, *rows]]
    return "\n".join([lines[0], "|" + "---|" * len(head), *lines[1:]])


def number(value: float, digits: int = 2) -> str:
    return re.sub(r"e\+?(-?)0", r"e\1", f"{value:.{digits}e}")


def label(scheme: str) -> str:
    return "`lo_full`, Q1" if scheme == "lo_full_q1" else f"`{scheme}`"


def deviation(results: Results, case: Case) -> str:
    """In bold if it is beyond what is allowed."""
    if case.paper is None:
        return ""
    error = results.summary(case)["l1_error"]
    text = f"{error / case.paper - 1:+.1%}".replace("-0.0%", "+0.0%").replace("-", "−")
    return text if case.agrees(error) else f"**{text}**"


def comparison(results: Results, case: Case) -> list[str]:
    ours = number(results.summary(case)["l1_error"])
    return [number(case.paper) if case.paper else "", ours, deviation(results, case)]


def orders(sizes: list[int], errors: list[float]) -> str:
    return f"{math.log(errors[-2] / errors[-1]) / math.log((sizes[-1] - 1) / (sizes[-2] - 1)):.2f}"


def gaussian(results: Results, schemes: list[str], periodic: bool) -> str:
    sizes = SIZES["gaussian"]
    head, last = ["N_h"], ["last order"]
    rows = [[str(size)] for size in sizes]
    for scheme in schemes:
        cases = [Case("gaussian", scheme, size) for size in sizes]
        order = orders(sizes, [results.summary(case)["l1_error"] for case in cases])
        for row, case in zip(rows, cases):
            paper, ours, off = comparison(results, case)
            row += [paper, f"{ours} ({off})"] if paper else [ours]
            row += [deviation(results, replace(case, periodic=True))] if periodic else []
        printed = ERRORS["gaussian"].get(scheme)
        head += ([f"{label(scheme)}: paper", "ours"] if printed else [label(scheme)]) + ["periodic"] * periodic
        last += ([orders(sizes, printed), order] if printed else [order]) + [""] * periodic
    return table(head, [*rows, last])


def extremes(results: Results, case: Case) -> str:
    """Over all steps, to four places or, for a small violation of the bounds, to two digits."""
    summary = results.summary(case)
    ends = (summary.get(f"{end}_ever", summary[end]) for end in ("min", "max"))
    return "[" + ", ".join(number(x, 1) if 1e-12 < abs(x) < 1e-3 else f"{round(x, 4) + 0:g}" for x in ends) + "]"


def details(results: Results, case: Case) -> dict[str, str]:
    """The columns that a problem has beside its errors."""
    summary = results.summary(case)
    if case.problem == "circular":
        more = {"iterations": str(summary["iterations"]), "relative residual": number(summary["relative_residual"], 0)}
        return {**more, "range": extremes(results, case)}
    more = {}
    if case.problem == "rotation":
        printed = MAXIMA.get(case.scheme)
        more["last maximum: paper"] = f"{printed[SIZES['rotation'].index(case.size)]:.4f}" if printed else ""
        more["ours"] = f"{summary['max']:.4f}"
    return {**more, "range over all steps": extremes(results, case)}


def figure(results: Results, problem: str) -> str:
    cases = cases_of(problem)
    head = ["unknowns", "scheme", "L1 error: paper", "ours", "deviation", *details(results, cases[0])]
    return table(
        head, ([f"{c.size}²", label(c.scheme), *comparison(results, c), *details(results, c).values()] for c in cases)
    )


def write_tables(results: Results, page: Path) -> None:
    tables = {
        "table 1": gaussian(results, ["lo_full_q1", "lo_full", "lo"], periodic=True),
        "table 2": gaussian(results, ["ev", "ev_l", "ev_l_si", "default"], periodic=False),
        **{problem: figure(results, problem) for problem in ("rotation", "circular", "burgers")},
    }
    text = page.read_text(encoding="utf-8")
    for name, content in tables.items():
        start = text.index(f"<!-- {name} -->")
        text = f"{text[:start]}<!-- {name} -->\n\n{content}\n\n{text[text.index('<!-- end -->', start):]}"
    page.write_text(text, encoding="utf-8")
