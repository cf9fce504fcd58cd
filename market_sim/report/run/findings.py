"""The figures and sentences that open a run's report."""

from collections.abc import Iterator

from market_sim.registry import from_designs
from market_sim.report.parts import listed
from market_sim.report.run.facts import Run
from market_sim.report.run.learning import producers_regret
from market_sim.report.run.prices import extreme_prices
from market_sim.report.run.security import security_findings
from market_sim.report.run.supply import fuel_of_units
from market_sim.wording import number

_MOST_NAMED = 4


def tiles(run: Run) -> dict[str, str]:
    metrics = run.results.metrics
    return {
        "Mean price, $/MWh": number(metrics["mean_price"]),
        "Demand served, MWh": number(metrics["load_mwh"], 0),
        "Offered cost, $": number(metrics["cost"], 0),
        "GENCOs' profit, $": number(metrics["genco_profit"], 0),
        "Transco's income, $": number(run.receipts("transco").sum(), 0),
        "Congested rounds": number(metrics["congested_rounds"], 0),
    }


def findings(run: Run) -> Iterator[str]:
    for of_design in from_designs("report", "findings"):
        yield from of_design(run)
    yield from _prices(run)
    yield from security_findings(run)
    yield from _supply(run)
    yield from _market_power(run)
    if (unused_mwh := run.results.metrics["renewable_curtailed_mwh"]) >= 0.5:
        yield f"{number(unused_mwh, 0)} MWh of renewable energy were curtailed."
    if (curtailed_mwh := run.results.metrics["curtailed_mwh"]) >= 0.005:
        yield f"The ISO curtailed {number(curtailed_mwh)} MWh of contracts."


def _prices(run: Run) -> Iterator[str]:
    if extremes := extreme_prices(run.counted):
        low, high = (
            f"{number(at.price)} $/MWh ({f'{at.stage}, ' * bool(at.stage)}bus {at.bus},"
            f" {run.timeline.when(at.round)})"
            for at in extremes
        )
        whose = "In redispatch, nodal" if run.is_zonal else "Nodal"
        yield f"{whose} prices ran from {low} to {high}."
    metrics = run.results.metrics
    if (ahead := metrics["day_ahead_price"]) == ahead:
        real_time = metrics["zonal_price" if run.is_zonal else "real_time_price"]
        yield (
            f"The price averaged {number(ahead)} $/MWh a day ahead and"
            f" {number(real_time)} $/MWh in real time. Units were paid"
            f" {number(metrics['uplift'], 0)} $ of uplift and"
            f" {number(metrics['reserve_payment'], 0)} $ for reserve."
        )
    if run.congested_rounds.empty:
        yield "No branch was congested."
        return
    if len(run.counted_rounds) == 1:
        names = [run.branch_name(branch) for branch in run.congested_rounds.index[:_MOST_NAMED]]
        if rest := len(run.congested_rounds) - len(names):
            names.append(f"{rest:,} more")
        yield f"Congested branches: {listed(names)}."
        return
    branch = run.branch_name(int(run.congested_rounds.index[0]))
    yield (
        f"Branch {branch} was congested most often: in"
        f" {run.congested_rounds.iloc[0]:,} of {len(run.counted_rounds):,} rounds."
    )


def _supply(run: Run) -> Iterator[str]:
    if (fuels := fuel_of_units(run)) is None:
        return
    output = run.counted.totals("dispatch", ["generator"], ["p_mw"])["p_mw"]
    by_fuel = output.drop(run.stores, errors="ignore").clip(lower=0).groupby(fuels).sum()
    if by_fuel.sum() > 0:
        shares = (by_fuel / by_fuel.sum()).nlargest(_MOST_NAMED)
        named = (f"{fuel} {share:.0%}" for fuel, share in shares.items() if share >= 0.005)
        yield f"The largest shares of output: {', '.join(named)}."


def _market_power(run: Run) -> Iterator[str]:
    metrics = run.results.metrics
    sentences = []
    if abs(markup := metrics["offer_markup"]) >= 0.0005:
        side = "above" if markup > 0 else "below"
        sentences.append(f"GENCOs' offers were {abs(markup):.1%} {side} their true cost.")
    if abs(lerner := metrics["lerner"]) >= 0.0005:
        sentences.append(
            f"The Lerner index was {number(lerner, 3)}. It also counts what units at full output"
            " earn above their cost."
        )
    if sentences:
        yield " ".join(sentences)
    if metrics["welfare_loss"] > 0:
        yield f"Strategic offers cost {number(metrics['welfare_loss'], 0)} $ of welfare."
    if len(regret := producers_regret(run)):
        learners = regret["converged"].dropna()
        verdict = f" {learners.sum()} of {len(learners)} learners have converged."
        total = number(metrics["regret"], 0)
        yield f"GENCOs' regret adds up to {total} $." + (verdict if len(learners) else "")
