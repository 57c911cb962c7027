"""The findings on a text's claims, in words and as Markdown."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from symrel.claims.findings import VERDICTS, Cell, Finding

_FORBIDDEN = "outside the model"
_UNFOLDED_LINES = 12


def tally(findings: Iterable[Finding]) -> dict[str, int]:
    counts = Counter(finding.verdict for finding in findings)
    return {verdict: counts[verdict] for verdict in VERDICTS}


def summary(findings: Sequence[Finding]) -> str:
    counts = ", ".join(f"{verdict} {n}" for verdict, n in tally(findings).items() if n)
    return f"{len(findings)} claim{'s' * (len(findings) != 1)}: {counts}."


def parting(finding: Finding) -> str:
    """Where a formula parts from the model's."""
    if not finding.values:
        return ""
    where = f"At {_assignments(finding.point)} it" if finding.point else "It"
    claimed, correct = finding.values["claimed"], finding.values["correct"]
    return f"{where} gives {claimed}, and the model {correct}."


def cell_table(cells: Sequence[Cell]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows."""
    rows = [[x.measure, *x.at.values(), x.printed, x.computed or _FORBIDDEN] for x in cells]
    return ["measure", *cells[0].at, "printed", "computed"], rows


def markdown(findings: Sequence[Finding], title: str = "Verdicts", level: int = 1) -> str:
    """A list of the claims by verdict, with the evidence for each that differs."""
    blocks = [f"{'#' * level} {title}", _plain(findings[0].source), summary(findings)]
    for verdict in "differs", "holds", "unreadable", "unchecked":
        if chosen := [x for x in findings if x.verdict == verdict]:
            blocks.append(f"{'#' * (level + 1)} {verdict.capitalize()}")
            items = ["- " + "\n\n".join(_item(x)).replace("\n", "\n  ") for x in chosen]
            blocks.append(("\n\n" if verdict == "differs" else "\n").join(items))
    return re.sub(r" +\n", "\n", "\n\n".join(filter(None, blocks))) + "\n"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _item(finding: Finding) -> Iterator[str]:
    head = f"**{_plain(finding.ref)}**" + f", {_plain(finding.about)}" * bool(finding.about)
    claim = _code(finding.claim) if finding.claim else ""
    if len(finding.cells) == 1:
        (cell,) = finding.cells
        claim += f" is printed as {cell.printed}, and computed as {cell.computed or _FORBIDDEN}"
    if finding.given:
        claim += f"{', with' if claim else 'With'} {', '.join(map(_code, finding.given))}"
    method = f" ({_plain(finding.method)})" * bool(finding.method)
    yield f"{head}: {claim}{method}{'. ' * bool(claim)}{_plain(finding.note)}".strip()
    if finding.correct:
        yield f"{_plain(parting(finding))} The model's formula is".strip()
        yield _folded(f"```text\n{finding.correct}\n```")
    if len(finding.cells) > 1 and finding.differing:
        header, rows = cell_table(finding.differing)
        yield _folded(markdown_table(header, ([*map(_plain, row)] for row in rows)))


def _folded(block: str) -> str:
    if block.count("\n") < _UNFOLDED_LINES:
        return block
    return f"<details><summary>In full</summary>\n\n{block}\n\n</details>"


def _assignments(values: Mapping[str, str]) -> str:
    return ", ".join(f"{name} = {x}" for name, x in values.items())


def _code(text: str) -> str:
    return "`" + text.replace("`", "'") + "`"


def _plain(text: str) -> str:
    return re.sub(r"[\\*`<|$]|(?<=\])\(|(?<!\w)_", r"\\\g<0>", text)
