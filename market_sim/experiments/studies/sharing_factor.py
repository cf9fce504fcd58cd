"""What the sharing factor of the counter-flow charge causes under posted rates."""

from collections.abc import Iterator

import pandas as pd

from market_sim.experiments.studies.study import Claim, Figure, Study, play
from market_sim.report import Results
from market_sim.scenario import load_scenario
from market_sim.scenario.bundled import bundled_scenarios

NAME = "sharing-factor"
# What the rates may still be off by after six true-ups
_SETTLED_SHARE = 0.002


def table() -> pd.DataFrame:
    """A row for each of the scenario's cases, by who funds the credits and by r."""
    scenario = load_scenario(bundled_scenarios()[NAME])
    rows = {}
    for variant in (None, *scenario.variants):
        tariff = (scenario.variant(variant) if variant else scenario).transco
        rows[tariff.credits_funded_by, tariff.sharing_factor] = _figures(play(NAME, variant))
    return pd.DataFrame(rows).T.rename_axis(["funded_by", "r"])


def _figures(results: Results) -> dict[str, float]:
    """Means for an hour after the burn-in, in MW or $/h."""
    first, metrics = results.manifest["scenario"]["metrics"]["burn_in_rounds"], results.metrics
    hours = len(results.rounds) - first
    contracts, flows, dispatch, statement = (
        rows[rows["round"] >= first]
        for rows in map(results.table, ("contracts", "flows", "dispatch", "transco"))
    )
    is_against = flows["contract_mw"] * flows["p_from_mw"] < 0
    totals = {
        "contracts_mw": contracts["scheduled_mw"].sum(),
        "counter_flow_mw": flows["contract_mw"][is_against].abs().sum(),
        **{f"{agent}_mw": mw for agent, mw in dispatch.groupby("agent")["p_mw"].sum().items()},
        "requirement": statement["requirement"].sum(),
        "credits": metrics["counter_flow_credits"],
        "shortfall": metrics["tariff_shortfall"],
        "transco": metrics["transco_surplus"],
        "producers": metrics["producer_surplus"],
        "customers": metrics["consumer_surplus"],
        "welfare": metrics["welfare"],
    }
    return {name: float(total) / hours for name, total in totals.items()}


def _findings() -> Iterator[Figure | Claim]:
    cases = table()
    base = cases.iloc[0]
    for (funder, r), case in zip(cases.index, cases.to_dict("records"), strict=True):
        title = f"r = {r:g}" + f", funded by the {funder}" * (r > 1)
        yield Figure(
            "Shortfall, $/h",
            None,
            case["shortfall"],
            tolerance=_SETTLED_SHARE * case["requirement"],
            expected=case["credits"] if funder == "owner" else 0.0,
            table=title,
        )
        for label, value in (
            ("Contracts, MW", case["contracts_mw"]),
            ("Contracts' counter-flow, MW", case["counter_flow_mw"]),
            ("Output of genco-3, MW", case["genco-3_mw"]),
            ("Credits, $/h", case["credits"]),
            *(
                (f"Gain of the {party} over r = 1, $/h", case[party] - base[party])
                for party in ("transco", "producers", "customers")
            ),
        ):
            yield Figure(label, None, value, table=title)
    by_users = cases.loc["users"]
    for label, column in (
        ("A higher r brings more contracts", "contracts_mw"),
        ("A higher r brings more output from genco-3, which relieves the lines", "genco-3_mw"),
    ):
        yield Claim(label, bool((by_users[column].diff().dropna() > 0).all()), is_published=False)


SHARING_FACTOR = Study("our own study of the sharing factor on the AMES network", _findings)
