"""A user's linear limits. Their coefficients and bounds are the round's, so one row serves all."""

import casadi as ca
import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.balances import Balances, picked, summed
from market_sim.clearing.formulation.program import Expression, Limit, Program, Range
from market_sim.clearing.preparation.round_data import OWN_LIMIT, RoundData, parts_of
from market_sim.market.own_limits import OwnLimit, Quantity

_VARIABLES = {"p_mw": "p", "q_mvar": "q", "dc_line_mw": "dc_line"}


def add_own_limits(balances: Balances) -> None:
    """The shape names each row's terms. A row that the round does not use has no bounds."""
    program, base = balances.program, balances.base_mva
    rows = [
        (terms, rank)
        for terms, rank in parts_of(balances.shape, OWN_LIMIT)
        # The DC stages ahead of an AC one leave reactive limits to it.
        if balances.rules.is_ac or all(quantity != "q_mvar" for quantity, _ in terms)
    ]
    if not rows:
        return

    def coefficients(data: RoundData) -> Floats:
        return np.concatenate([limit.coefficients for limit in limits_in_use(program, data)])

    def bounds(data: RoundData) -> Range:
        lower, upper = np.transpose(
            [(own.lower, own.upper) for own in limits_in_use(program, data)]
        )
        return lower / base, upper / base

    values = ca.vertcat(*(_per_unit(balances, *term) for terms, _ in rows for term in terms))
    row_of_term = np.repeat(np.arange(len(rows)), [len(terms) for terms, _ in rows])
    weighted = program.parameter("own_coefficient", len(row_of_term), coefficients) * values
    limit = Limit("own_min", "own_max", [""] * len(rows), "MW", base)
    program.constrain(OWN_LIMIT, summed(weighted, row_of_term, len(rows)), bounds, limit)
    program.own_limit_rows = rows


def limits_in_use(program: Program, data: RoundData) -> list[OwnLimit]:
    """By row: the limit that it holds in this round."""
    return [data.own_limits.get(row) or _unused(row[0]) for row in program.own_limit_rows]


def _unused(terms: tuple[tuple[Quantity, int], ...]) -> OwnLimit:
    return OwnLimit("", terms, (0.0,) * len(terms), -np.inf, np.inf)


def _per_unit(balances: Balances, quantity: Quantity, position: int) -> Expression:
    if quantity == "flow_mw":
        row = balances.topology.branch_row[position]
        return picked(balances.branch_p[0], [row]) if row >= 0 else ca.MX(1, 1)
    return picked(balances.program.variables.expression(_VARIABLES[quantity]), [position])
