"""The figures and sentences that open a run's report."""

from collections.abc import Iterator

from market_sim.registry import from_designs
from market_sim.report.parts import LinkedText
from market_sim.report.run.facts import Run
from market_sim.report.run.learning import producers_regret
from market_sim.report.run.limits import limit_findings, limits_in_words
from market_sim.report.run.prices import extreme_prices
from market_sim.report.run.security import security_findings
from market_sim.report.run.settled_levels import learning_findings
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
    yield from learning_findings(run)
    if (unused_mwh := run.results.metrics["renewable_curtailed_mwh"]) >= 0.5:
        yield f"{number(unused_mwh, 0)} MWh of renewable energy were curtailed."
    if (curtailed_mwh := run.results.metrics["curtailed_mwh"]) >= 0.005:
        yield f"The ISO curtailed {number(curtailed_mwh)} MWh of contracts."


def _prices(run: Run) -> Iterator[str]:
    yield from _extremes(run)
    if run.congested_rounds.empty:
        yield "No branch was congested."
    if len(run.counted_rounds) > 1:
        yield from limit_findings(run)


def _extremes(run: Run) -> Iterator[str]:
    """The lowest and the highest price, and what bound in their rounds."""
    if not (extremes := extreme_prices(run.counted)):
        return
    limits = limits_in_words(run, {at.round for at in extremes})
    whose = "nodal price in redispatch" if run.is_zonal else "nodal price"
    low, high = (
        f"{number(at.price)} $/MWh at bus {at.bus}{', a day ahead' * bool(at.stage)}"
        for at in extremes
    )
    if len(limits) == 1:
        ((round, binding),) = limits.items()
        text = f"The {whose} ran from {low} to {high}, in "
        yield LinkedText(text, run.timeline.link(round), f". {binding}")
        return
    for word, price, at in zip(("lowest", "highest"), (low, high), extremes, strict=True):
        text = f"The {word} {whose} was {price}, in "
        yield LinkedText(text, run.timeline.link(at.round), f". {limits[at.round]}")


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
    if len(producers_regret(run)):
        yield f"GENCOs' regret adds up to {number(metrics['regret'], 0)} $."
