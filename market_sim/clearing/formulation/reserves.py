"""Reserve, cleared with energy. `preparation/reserve_limits.py` states each unit's limits.

For each product: Σ units' reserve + Σ steps of shortfall = need. Its multiplier is the price.
"""

import casadi as ca
import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.formulation.balances import Balances, numbered, picked, summed
from market_sim.clearing.formulation.program import Expression, Limit, Range
from market_sim.clearing.preparation.reserve_limits import RESERVES, ReserveLayout, UnitRows
from market_sim.clearing.preparation.round_data import ORDINARY_PRICE, RoundData, parts_of
from market_sim.market.reserves import ReserveRound

# A product that is not needed keeps its row, with this much lacking at no price.
_UNNEEDED_MW = 1.0


def _reserves(data: RoundData) -> ReserveRound:
    assert data.auction.reserves is not None
    return data.auction.reserves


def add_reserves(balances: Balances, output: Expression) -> None:
    """`output` is by generator, before any of it is spilled."""
    if not (parts := parts_of(balances.shape, RESERVES)):
        return
    layout: ReserveLayout = parts[0][0]
    program, base = balances.program, balances.base_mva
    product_of = np.repeat(np.arange(len(layout.units)), [len(units) for units in layout.units])
    unit_of = np.array([unit for units in layout.units for unit in units], np.intp)
    program.reserve_places = product_of, unit_of
    held = program.variable(
        "reserve",
        len(unit_of),
        lambda d: (0.0, d.reserve_limits.most_mw[product_of, unit_of] / base),
        Limit("", "reserve_response", numbered("generator", unit_of), "MW", base),
        start=0.0,
    )
    asked = program.parameter(
        "reserve_offer", len(unit_of), lambda d: _reserves(d).asked_price[unit_of]
    )
    if len(unit_of):
        balances.cost += base * ca.dot(asked, held)
    lacking = _add_shortfall(balances, len(layout.units), layout.step_count)

    def need_pu(data: RoundData) -> Floats:
        need_mw = _reserves(data).need_mw
        return np.where(need_mw > 0, need_mw, _UNNEEDED_MW) / base

    need = program.parameter("reserve_need", len(layout.units), need_pu)
    given = summed(held, product_of, len(layout.units))
    program.constrain("reserve_balance", need - given - lacking, (0.0, 0.0))

    def due(rows: UnitRows) -> Expression:
        owner: Ints = np.where(np.isin(product_of, rows.products), unit_of, -1)
        return picked(summed(held, owner, output.numel()), rows.units)

    for number, rows in enumerate(layout.response_limits):

        def response(data: RoundData, rows: UnitRows = rows) -> Range:
            return -np.inf, data.reserve_limits.response_mw(rows) / base

        limit = Limit("", "reserve_response", numbered("generator", rows.units), "MW", base)
        program.constrain(f"reserve_response_{number}", due(rows), response, limit)

    for number, rows in enumerate(layout.output_limits):

        def reach(data: RoundData, rows: UnitRows = rows) -> Range:
            return -np.inf, data.reserve_limits.output_mw[rows][list(rows.units)] / base

        sign, kind = (1, "p_max") if rows.direction == "up" else (-1, "p_min")
        limit = Limit("", kind, numbered("generator", rows.units), "MW", base)
        called = sign * picked(output, rows.units) + due(rows)
        program.constrain(f"reserve_reach_{number}", called, reach, limit)


def _add_shortfall(balances: Balances, product_count: int, step_count: int) -> Expression:
    """Returns what is lacking of each product, per unit."""
    program, base = balances.program, balances.base_mva

    def prices(data: RoundData) -> Floats:
        reserves = _reserves(data)
        return np.where(reserves.need_mw[:, None] > 0, reserves.shortage.price, 0.0).ravel()

    steps = program.stepped_variable(
        "reserve_shortfall",
        product_count * step_count,
        lambda d: _reserves(d).shortage.step_mw.ravel() / base,
        lambda d: ORDINARY_PRICE / np.maximum(prices(d), ORDINARY_PRICE),
    )
    price = program.parameter("shortage_price", product_count * step_count, prices)
    balances.cost += base * ca.dot(price, steps)
    return summed(steps, np.repeat(np.arange(product_count), step_count), product_count)
