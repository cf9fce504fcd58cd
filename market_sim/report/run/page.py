"""The page of one run."""

from collections.abc import Iterator
from pathlib import Path

from market_sim.inputs.clocks import written
from market_sim.report.after_burn_in import first_counted_round
from market_sim.report.parts import Page, Part, Table, designs_sections, linked_rounds, unfinished
from market_sim.report.run.facts import Run
from market_sim.report.run.findings import findings, tiles
from market_sim.report.run.learning import learning_parts
from market_sim.report.run.limits import limit_tables
from market_sim.report.run.money import bill_chart, profit_charts
from market_sim.report.run.network import network_charts
from market_sim.report.run.offers import offer_parts
from market_sim.report.run.own_charts import own_charts
from market_sim.report.run.prices import price_parts
from market_sim.report.run.search import search_charts
from market_sim.report.run.security import security_parts, security_warnings
from market_sim.report.run.statements import statement_parts
from market_sim.report.run.supply import supply_charts
from market_sim.results.batch import calendar_in
from market_sim.results.burn_in import burn_in_rounds
from market_sim.results.reading import ResultTables
from market_sim.results.regret import convergence_notes
from market_sim.wording import number


def run_page(results: ResultTables) -> Page:
    sections: dict[str, list[Part]] = {}
    headline, sentences = {}, []
    warnings = [*unfinished(results), *_warnings(results)]
    if (results.rounds["status"] != "failed").any():
        run = Run(results)
        if first_counted_round(results) == burn_in_rounds(results):
            headline = tiles(run)
        sentences = [*findings(run)]
        warnings += [*security_warnings(run), *convergence_notes(results)]
        sections = {
            "Network": [*network_charts(run, linked_rounds(sentences)), *limit_tables(run)],
            "Prices": [*price_parts(run)],
            "Supply": [*supply_charts(run), *offer_parts(run)],
            "Reserve": [],
            "Security": [*security_parts(run)],
            "Learning": [*learning_parts(run)],
            "Money": [*profit_charts(run), *bill_chart(run)],
            "Agents": [*statement_parts(run)],
            "Contracts": [],
            "Transco": [],
        }
        for title, parts in designs_sections("sections", run).items():
            sections.setdefault(title, []).extend(parts)
        sections["Plug-ins"] = [*own_charts(run)]
    sections["Metaheuristic"] = [*search_charts(results)]
    sections["Notes"] = [*_notes(results)]
    return Page(
        results.manifest["scenario"]["name"],
        _subtitle(results),
        warnings,
        headline,
        sentences,
        sections,
        results.manifest["assumptions"],
    )


def _subtitle(results: ResultTables) -> str:
    scenario, calendar = results.manifest["scenario"], calendar_in(results.manifest)
    market = scenario["market"]
    since = f" from {written(calendar.wall(0))}" if calendar else ""
    if results.has_years:
        years = results.rounds["year"].nunique()
        since = f", which stand for {years:,} year{'s' * (years != 1)},"
    subtitle = (
        f"{len(results.rounds):,} × {scenario['round_minutes']:g} minutes{since} on"
        f" {Path(scenario['network']).name}"
        f" · {market['model'].upper()} model · {market['solver']} · seed {scenario['seed']}"
    )
    if left_out := first_counted_round(results):
        subtitle += (
            f" · totals and means leave out a burn-in of {left_out:,} rounds, shaded in charts"
        )
    return subtitle


def _warnings(results: ResultTables) -> Iterator[str]:
    rounds = results.rounds
    if failed := int((rounds["status"] == "failed").sum()):
        yield (
            f"{failed:,} of {len(rounds):,} rounds failed. They have no prices"
            " or payments, and count in no figure."
        )
    if failed == len(rounds):
        return
    if first_counted_round(results) < burn_in_rounds(results):
        yield "No round has cleared since the burn-in, so what is shown is the burn-in itself."
    elif shed_mwh := results.metrics["shed_mwh"]:
        yield f"{number(shed_mwh)} MWh of load were shed."


def _notes(results: ResultTables) -> Iterator[Table]:
    noted = results.rounds[results.rounds["note"].fillna("") != ""]
    if len(noted):
        rows = noted[["round", "status", "note"]].to_numpy().tolist()
        yield Table("Rounds with a note", ["Round", "Status", "Note"], rows, 3, is_wide=True)
