"""Real time's dispatch of energy and reserve on the DC network, with none of market-sim's code."""

import numpy as np
from scipy.optimize import linprog

SPILL_PRICE = 100.0


class Program:
    """A linear program whose variables have names. An expression is a dict of coefficients."""

    def __init__(self):
        self.costs, self.bounds, self.at_most, self.equal = {}, {}, [], {}

    def variable(self, name, cost=0.0, low=0.0, high=np.inf):
        self.costs[name], self.bounds[name] = cost, (low, high)
        return name

    def least(self, fixed=(), nudged=(None, 0.0), slack=0.0):
        """`fixed` holds expressions within `slack` of a value. `nudged` moves one equality."""
        at_most = list(self.at_most)
        for terms, value in fixed:
            at_most += [(terms, value + slack), ({k: -v for k, v in terms.items()}, slack - value)]
        equal = [(t, v + nudged[1] * (key == nudged[0])) for key, (t, v) in self.equal.items()]

        def matrix(rows):
            dense = [[terms.get(name, 0.0) for name in self.costs] for terms, _ in rows]
            return np.reshape(dense, (len(rows), len(self.costs))), [value for _, value in rows]

        found = linprog(
            list(self.costs.values()), *matrix(at_most), *matrix(equal), list(self.bounds.values())
        )
        return found.fun if found.success else np.inf


def network(load_mw, branches, ceiling):
    """The buses' balances, with load shed at `ceiling` and negative loads spilled."""
    program = Program()
    for bus, mw in enumerate(load_mw, 1):
        program.variable(("angle", bus), low=-np.inf)
        dropped = program.variable(("dropped", bus), ceiling if mw > 0 else SPILL_PRICE, 0, abs(mw))
        program.equal["bus", bus] = {dropped: np.sign(mw)}, mw
    for k, line in enumerate(branches.itertuples()):
        flow = program.variable(("flow", k), 0.0, -line.rating_mva, line.rating_mva)
        ends = {("angle", line.from_bus): -1, ("angle", line.to_bus): 1}
        program.equal["branch", k] = {flow: line.x_pu, **ends}, 0.0
        program.equal["bus", line.from_bus][0][flow] = -1
        program.equal["bus", line.to_bus][0][flow] = 1
    return program


def add_reserve(program, name, need_mw, steps):
    lacking = [
        program.variable(("lacking", name, k), price, 0, mw) for k, (mw, price) in enumerate(steps)
    ]
    program.equal["reserve", name] = dict.fromkeys(lacking, 1), need_mw


def add_opportunity_cost(program, terms, row):
    """The expression `terms`, plus the sides' difference, equals the scheduled value."""
    below = program.variable(("below", row.Index), row.cost_below)
    above = program.variable(("above", row.Index), row.cost_above)
    program.equal["scheduled", row.Index] = terms | {below: 1, above: -1}, row.scheduled


def add_plant(program, unit, reach, products):
    """`reach(minutes)` is its range. `products` has the direction and minutes of those it gives."""
    output = program.variable(("output", unit.generator), unit.offer_price, *reach(0))
    spilled = program.variable(("spilled", unit.generator), SPILL_PRICE)
    program.at_most.append(({spilled: 1, output: -1}, 0.0))
    program.equal["bus", unit.bus][0].update({output: 1, spilled: -1})
    for name in products:
        program.equal["reserve", name][0][program.variable((name, unit.generator))] = 1
    for direction, minutes in set(products.values()):
        due = [name for name, (d, m) in products.items() if d == direction and m <= minutes]
        held = {(name, unit.generator): 1 for name in due}
        if unit.ramp_mw_per_hour < np.inf:
            program.at_most.append((held, unit.ramp_mw_per_hour * minutes / 60))
        low, high = reach(minutes)
        sign, limit = (1, high) if direction == "up" else (-1, -low)
        program.at_most.append((held | {output: sign}, limit))
    return {output: 1, spilled: -1}


def add_store(program, unit, store, level_mwh, hours):
    """Returns its output, and its level less what it was, per hour of the round."""
    into, out_of = store["charge_efficiency"], store["discharge_efficiency"]
    most_in = min(store["power_mw"], (store["energy_mwh"] - level_mwh) / into / hours)
    charge = program.variable("charge", high=most_in)
    discharge = program.variable(
        "discharge", high=min(store["power_mw"], level_mwh * out_of / hours)
    )
    program.equal["bus", unit.bus][0].update({discharge: 1, charge: -1})
    return {discharge: 1, charge: -1}, {charge: into, discharge: -1 / out_of}
