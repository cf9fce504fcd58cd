"""Transmission charges in a comparison's report."""

from collections.abc import Iterator

import pandas as pd

from market_sim.designs.tariffs.charts import Charges, TariffCharts, settled_sums
from market_sim.report.after_burn_in import after_burn_in
from market_sim.report.comparison.charts import CaseCharts
from market_sim.report.parts import Chart, Part


def comparison_sections(shown: CaseCharts) -> dict[str, list[Part]]:
    return {"Tariffs": [*_charts(shown)]}


def _charts(shown: CaseCharts) -> Iterator[Chart]:
    cases = shown.comparison.cases
    sums = pd.concat({name: settled_sums(after_burn_in(case)) for name, case in cases.items()})
    if not sums["amount"].any():
        return
    charges = Charges.of(sums.swaplevel()).renamed(shown.name_of)
    # A case without a tariff charges nothing.
    dollars = charges.dollars.reindex(columns=list(cases), fill_value=0.0)
    mwh = charges.mwh.reindex(columns=list(cases), fill_value=1.0)
    charts = TariffCharts(Charges(dollars, mwh), "for a run", "case", shown.styles)
    yield charts.who_pays()
    yield from charts.changes("tariff_changes", "Whose network charge changes", list(cases))
