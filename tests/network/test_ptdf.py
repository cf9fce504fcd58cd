from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case24_ieee_rts, ext2int, makePTDF

from market_sim.errors import InputError
from market_sim.network import ptdf as ptdf_module
from market_sim.network.elements import DcLines
from market_sim.network.ptdf import Ptdf, ptdf_of
from tests.designs.tariffs.rounds import garver, grid


def all_factors(ptdf):
    return ptdf.of_buses(np.arange(ptdf.bus_count)).T


@pytest.mark.parametrize("ignore_taps", [False, True])
@pytest.mark.parametrize("most_stored", [0, 10**6])
def test_factors_equal_pypowers(ignore_taps, most_stored, monkeypatch):
    monkeypatch.setattr(ptdf_module, "_MOST_STORED", most_stored)
    case = ext2int(case24_ieee_rts())
    rows = case["branch"]
    branches = [(int(row[0]) + 1, int(row[1]) + 1, row[3]) for row in rows]
    network = grid([0] * 24, [(7, 1, 1)], branches, tap=np.where(rows[:, 8], rows[:, 8], 1))
    if ignore_taps:
        rows[:, 8] = 0
    expected = makePTDF(100, case["bus"], rows, 6)
    ptdf = Ptdf(network, ignore_taps=ignore_taps)
    assert all_factors(ptdf) == pytest.approx(expected, abs=1e-12)
    (flows,) = ptdf.flows(np.array([2, 2, 20]), np.array([1.0, 2.0, -3.0]))
    assert flows == pytest.approx(3 * (expected[:, 2] - expected[:, 20]), abs=1e-12)


def test_a_switched_off_branch_carries_nothing_and_islands_keep_apart():
    branches = [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1)]
    network = grid([0] * 5, [(1, 1, 1), (4, 1, 1)], branches, in_service=[True, False, True])
    expected = np.array([[0, -1, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 1, 0, 0]])
    assert all_factors(Ptdf(network)) == pytest.approx(expected)


def test_a_transfer_between_islands_takes_the_largest_dc_line():
    network = grid([0] * 4, [(1, 1, 1)], [(1, 2, 0.1), (3, 4, 0.1)])
    lines = DcLines.build(2, from_bus=[0, 1], to_bus=[3, 2], p_max_mw=[10, 50])
    ptdf = Ptdf(replace(network, dc_lines=lines))
    assert ptdf.flows(np.array([0, 3]), np.array([1.0, -1.0]))[0] == pytest.approx([1, 1])


def test_a_branch_without_reactance_takes_all_the_flow():
    ptdf = Ptdf(grid([0, 0], [(2, 1, 1)], [(1, 2, 0.0), (1, 2, 0.1)]))
    assert all_factors(ptdf)[:, 0] == pytest.approx([1, 0], abs=1e-4)


def test_reactances_that_cancel_are_reported():
    with pytest.raises(InputError, match="reactances cancel"):
        Ptdf(grid([0, 0], [(1, 1, 1)], [(1, 2, 0.1), (1, 2, -0.1)]))


def test_factors_are_shared_by_equal_topologies_until_others_push_them_out(monkeypatch):
    monkeypatch.setattr(ptdf_module, "_MOST_CACHED", 2)
    monkeypatch.setattr(ptdf_module, "_cache", {})
    first = ptdf_of(garver())
    assert ptdf_of(garver()) is first
    for reactance in (0.7, 0.8):
        ptdf_of(replace(garver(), branches=garver().branches.with_row(0, {"x_pu": reactance})))
    assert ptdf_of(garver()) is not first


@pytest.mark.parametrize("seed", range(12))
def test_updated_factors_equal_new_ones_also_beside_an_island(seed):
    rows = ext2int(case24_ieee_rts())["branch"]
    whole = grid([0] * 24, [(1, 1, 1)], [(int(r[0]) + 1, int(r[1]) + 1, r[3]) for r in rows])
    is_on = np.ones(len(rows), bool)
    is_on[np.random.default_rng(seed).choice(10, 1 + seed % 3, replace=False) + 20] = False
    # Bus 7 hangs on this branch alone.
    is_on[10] = seed % 2
    network = replace(whole, branches=whole.branches.switched(is_on))
    updated, new = ptdf_of(network), Ptdf(network)
    assert isinstance(updated, ptdf_module.UpdatedPtdf)
    assert all_factors(updated) == pytest.approx(all_factors(new), abs=1e-12)
    assert not all_factors(updated)[~is_on].any()
    buses, injections = np.array([2, 14, 20]), np.array([5.0, -3.0, 1.0])
    assert updated.flows(buses, injections) == pytest.approx(new.flows(buses, injections))
