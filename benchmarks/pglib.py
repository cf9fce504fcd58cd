"""Solve PGLib's cases with default settings, and set each cost against the published one.

python -m benchmarks.pglib [CASE ...]
"""

import sys
import time
import warnings

import numpy as np

import market_sim
from tests.oracles import pglib_baseline, pglib_case

MOST_BUSES = 3400
LARGE_CASES = ("case4661_sdet", "case6468_rte", "case9241_pegase", "case10000_goc")
TOLERANCE = 1e-4


def worst_violation_pu(name, cleared):
    """Of the power balance and every limit, from the file's own tables and the voltages alone."""
    from pypower.api import makeYbus

    case = pglib_case(name)
    bus, gen, branch, base = case["bus"], case["gen"], case["branch"], case["baseMVA"]
    row_of = {number: row for row, number in enumerate(bus[:, 0])}
    for ids in (bus[:, :1], gen[:, :1], branch[:, :2]):
        ids[:] = np.vectorize(row_of.get)(ids)
    vm, va = cleared.buses["vm"].to_numpy(), np.radians(cleared.buses["va_deg"].to_numpy())
    is_live, voltage = vm == vm, np.nan_to_num(vm * np.exp(1j * va))
    y_bus, y_from, y_to = makeYbus(base, bus, branch)
    p, q = (cleared.generators[key].to_numpy() for key in ("p_mw", "q_mvar"))
    injected = -(bus[:, 2] + 1j * bus[:, 3])
    np.add.at(injected, gen[:, 0].astype(int), p + 1j * q)
    ends, is_on, is_closed = branch[:, :2].astype(int).T, gen[:, 7] > 0, branch[:, 10] > 0
    flow = np.maximum(
        *(
            abs(voltage[end] * (y @ voltage).conj())
            for end, y in zip(ends, (y_from, y_to), strict=True)
        )
    )
    angle = va[ends[0]] - va[ends[1]]
    excesses = [
        abs(injected / base - voltage * (y_bus @ voltage).conj())[is_live],
        (flow - branch[:, 5] / base)[branch[:, 5] > 0],
        np.maximum(vm - bus[:, 11], bus[:, 12] - vm),
        np.maximum.reduce([p - gen[:, 8], gen[:, 9] - p, q - gen[:, 3], gen[:, 4] - q])[is_on]
        / base,
        np.maximum(angle - np.radians(branch[:, 12]), np.radians(branch[:, 11]) - angle)[is_closed],
    ]
    return np.nanmax(np.concatenate(excesses))


def main(names):
    baseline = pglib_baseline()
    names = names or [
        n for n, (buses, _) in baseline.items() if buses <= MOST_BUSES or n in LARGE_CASES
    ]
    print(f"{'case':28}{'published':>12}{'ours':>16}{'gap':>10}{'violation':>11}{'seconds':>9}")
    misses, total = [], 0.0
    for name in names:
        published, start = baseline[name][1], time.perf_counter()
        try:
            cleared = market_sim.clear(f"pglib:{name}")
        except market_sim.MarketSimError as error:
            misses.append(f"{name}: {error}")
            print(misses[-1], flush=True)
            continue
        total += (seconds := time.perf_counter() - start)
        gap, violation = cleared.cost / published - 1, worst_violation_pu(name, cleared)
        print(
            f"{name:28}{published:12.4e}{cleared.cost:16.2f}{gap:10.1e}{violation:11.1e}{seconds:9.1f}",
            flush=True,
        )
        if gap > TOLERANCE or not violation <= TOLERANCE:
            misses.append(
                f"{name}: {gap:.1e} above the published cost, violation {violation:.1e} pu"
            )
    print(
        f"\n{len(names) - len(misses)} of {len(names)} met the target, in {total:.0f} s.",
        *misses,
        sep="\n",
    )
    return bool(misses)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(main(sys.argv[1:]))
