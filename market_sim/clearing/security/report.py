"""How near a cleared round comes to its emergency ratings, by estimate and by AC power flow."""

import math
from typing import Any

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.security.screening import PostOutageFlows
from market_sim.market.outcome import Outcome
from market_sim.market.records import Column, RoundRecord, TableSpec
from market_sim.market.rules import MarketRules
from market_sim.network.network import Network
from market_sim.tolerances import NOTICEABLE_MW

TABLES = (
    TableSpec(
        "security",
        "Each cleared round's worst outage, under `market.security`.",
        (
            Column("outages", "int", "", "How many were considered."),
            Column("loading", "float", "", "The highest share of an emergency rating after one."),
            Column("branch", "int", "", "The branch that is loaded so."),
            Column("outage", "int", "", "The branch whose loss does it."),
            Column("overload_mw", "float", "MW", "Each branch's worst excess, summed; or MVA."),
            Column("ac_loading", "float", "", "`loading`, as full AC power flows find it."),
            Column("ac_branch", "int", "", "The branch that is loaded so."),
            Column("ac_outage", "int", "", "The branch whose loss does it."),
            Column("ac_lowest_vm", "float", "pu", "The lowest voltage in those power flows."),
            Column("ac_unsolved", "int", "", "Outages after which none was found."),
        ),
    ),
    TableSpec(
        "skipped_outages",
        "The outages that a round's `security` row leaves out.",
        (
            Column("outage", "int", "", "The branch's row in the network, from 1."),
            Column("reason", "text", "", "`splits the network` or `no AC solution`."),
        ),
    ),
)
_NO_FIGURES = {c.name: math.nan if c.type == "float" else None for c in TABLES[0].columns}


def security_rows(network: Network, outcome: Outcome, rules: MarketRules) -> RoundRecord:
    if rules.security == "none" or outcome.status == "failed":
        return {}
    flows = PostOutageFlows(network, outcome, rules)
    outages, splitting = flows.factors.outages, flows.factors.splitting
    row = _NO_FIGURES | {"outages": len(outages), "overload_mw": 0.0}
    unsolved = outages[:0]
    if len(outages) and np.isfinite(flows.limit_mva).any():
        row |= _estimated(flows)
    has_voltages = not np.isnan(outcome.vm_pu).all()
    if len(outages) and has_voltages and rules.contingencies.ac_check:
        checked, unsolved = _by_power_flows(network, outcome, rules, outages, flows.limit_mva)
        row |= checked
    record: RoundRecord = {"security": row}
    if reasons := ["splits the network"] * len(splitting) + ["no AC solution"] * len(unsolved):
        record["skipped_outages"] = {"outage": np.r_[splitting, unsolved] + 1, "reason": reasons}
    return record


def _estimated(flows: PostOutageFlows) -> dict[str, Any]:
    ceiling = np.where(np.isfinite(flows.limit_mva), flows.ceiling_mva / flows.limit_mva, -1.0)
    likeliest = np.array([ceiling.argmax()])
    at_least = min(flows.of(likeliest).max() / flows.limit_mva[likeliest[0]], ceiling.max(), 1.0)
    branches = np.flatnonzero(ceiling >= at_least)
    mva, limit_mva = flows.of(branches).max(axis=1), flows.limit_mva[branches]
    excess_mw = mva.max(axis=1) - limit_mva
    loading = mva / limit_mva[:, None]
    row, column = np.unravel_index(loading.argmax(), loading.shape)
    return {
        "loading": float(loading[row, column]),
        "branch": int(branches[row]) + 1,
        "outage": int(flows.factors.outages[column]) + 1,
        "overload_mw": float(excess_mw[excess_mw > NOTICEABLE_MW].sum()),
    }


def _by_power_flows(
    network: Network, outcome: Outcome, rules: MarketRules, outages: Ints, limit_mva: Floats
) -> tuple[dict[str, Any], Ints]:
    """The `ac_` columns, and the outages without a solution."""
    # Only now, so that other runs do not wait for its kernels.
    from market_sim.clearing.security.power_flows import OperatingPoint, OutagePowerFlows

    holds_voltage = outcome.offers.holds_voltage(len(network.buses))
    flows_mva = np.array(
        [outcome.p_from_mw + 1j * outcome.q_from_mvar, outcome.p_to_mw + 1j * outcome.q_to_mvar]
    )
    point = OperatingPoint(outcome.vm_pu, outcome.va_deg, outcome.tap, flows_mva, holds_voltage)
    is_rated, worst = np.isfinite(limit_mva), []
    for lost, vm_pu, p_mw, q_mvar in OutagePowerFlows(network, point).solve(outages):
        squares = p_mw**2 + q_mvar**2 if rules.limits_apparent_power else p_mw**2
        loading = np.sqrt(np.maximum(*squares)) / limit_mva[:, None]
        loading[~is_rated] = -1.0
        branch = loading.argmax(axis=0)
        worst.append((loading[branch, np.arange(len(lost))], branch, vm_pu.min(axis=0)))
    loading, branch, lowest_vm = map(np.concatenate, zip(*worst, strict=True))
    is_solved = ~np.isnan(lowest_vm)
    row: dict[str, Any] = {"ac_unsolved": int((~is_solved).sum())}
    if is_solved.any():
        row["ac_lowest_vm"] = float(lowest_vm[is_solved].min())
    if is_solved.any() and is_rated.any():
        column = np.nanargmax(loading)
        row["ac_loading"] = float(loading[column])
        row["ac_branch"] = int(branch[column]) + 1
        row["ac_outage"] = int(outages[column]) + 1
    return row, outages[~is_solved]
