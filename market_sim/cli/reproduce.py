"""market-sim reproduce"""

from typing import TYPE_CHECKING, Annotated

import typer

from market_sim.cli.console import print_table, progress_bar, stdout
from market_sim.errors import InputError, nearest_hint
from market_sim.wording import number

if TYPE_CHECKING:
    from market_sim.experiments.studies.study import Claim, Figure

UNEXPLAINED_STATUS = 1
_FIGURE_HEADERS = ("Published", "Ours", "Tolerance")


def command(
    study: Annotated[str | None, typer.Argument(metavar="[STUDY]", help="By default all.")] = None,
    details: Annotated[
        bool, typer.Option("--details", help="Print every figure, not one line for each table.")
    ] = False,
) -> None:
    """Run published studies and give a verdict on each table. Exits 1 on an unexplained gap."""
    from market_sim.experiments.studies import STUDIES
    from market_sim.network.readers import rts_gmlc

    if study == rts_gmlc.NAME:
        # Without the data, this says what to install.
        rts_gmlc.packaged_folder()
    if study is not None and study not in STUDIES:
        hint = nearest_hint(study, STUDIES)
        raise InputError(f"there is no study '{study}'.{hint} The studies: {', '.join(STUDIES)}.")
    unexplained = []
    for name in [study] if study else STUDIES:
        with progress_bar(name):
            findings = list(STUDIES[name].findings())
        _print_study(f"{name}: {STUDIES[name].source}", findings, details)
        if any(finding.verdict == "UNEXPLAINED" for finding in findings):
            unexplained.append(name)
    if not details:
        stdout.print("\nEach line shows its table's least favourable figure. --details shows all.")
    stdout.print("Where a difference is explained, the tolerance is to an independent calculation.")
    if unexplained:
        stdout.print(f"\nUNEXPLAINED differences in: {', '.join(unexplained)}")
        raise typer.Exit(UNEXPLAINED_STATUS)


def _print_study(title: str, findings: "list[Figure | Claim]", details: bool) -> None:
    from market_sim.experiments.studies.study import least_favourable

    tables: dict[str, list[Figure | Claim]] = {}
    for finding in findings:
        tables.setdefault(finding.table, []).append(finding)
    reasons: dict[str, int] = {}

    def verdict_with_marks(of: "list[Figure | Claim]") -> str:
        causes = (f.reason for f in of if f.verdict in ("explained", "known gap"))
        marks = sorted({reasons.setdefault(cause, len(reasons) + 1) for cause in causes})
        return " ".join([least_favourable(of).verdict, *(f"[{mark}]" for mark in marks)])

    if details:
        headers = [
            "Table",
            "Verdict",
            "Figure",
            *_FIGURE_HEADERS,
            "Difference",
            "Independent",
            "Allowed gap",
        ]
        rows = [
            [name, verdict_with_marks([finding]), *_cells(finding)]
            for name, table in tables.items()
            for finding in table
        ]
    else:
        headers = ["Table (figures)", "Verdict", "Figure", *_FIGURE_HEADERS]
        rows = [
            [f"{name} ({len(table)})", verdict_with_marks(table), *_cells(least_favourable(table))]
            for name, table in tables.items()
        ]
    print_table(title, headers, (row[: len(headers)] for row in rows), text_columns=3)
    for reason, mark in reasons.items():
        stdout.print(f"[{mark}] {reason}")


def _cells(finding: "Figure | Claim") -> list[str]:
    from market_sim.experiments.studies.study import Claim

    if isinstance(finding, Claim):
        stated, found = "yes" if finding.is_published else "-", "yes" if finding.holds else "no"
        return [finding.label, stated, found, "", "", "", ""]
    tolerance = "-" if finding.gap is None else f"{float(f'{finding.tolerance:.3g}'):,g}"
    allowed_gap = finding.tolerance + finding.largest_gap if finding.reason else None
    before = (number(value, 4) for value in (finding.published, finding.ours))
    after = (number(value, 4) for value in (finding.gap, finding.expected, allowed_gap))
    return [finding.label, *before, tolerance, *after]
