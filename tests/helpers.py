"""What tests of several layers share."""

import numpy as np
import pandas as pd

import market_sim
from market_sim.simulation import backlog
from market_sim.simulation.open_round import OpenRound


def play(network, model="dc", market=(), **keys):
    return market_sim.run(
        {"network": str(network), "market": {"model": model, **dict(market)}, **keys}
    )


def by_round(table, column, key):
    return table.pivot(index="round", columns=key, values=column).to_numpy()


def profits(results):
    return results.agents.groupby("agent")["profit"].sum()


def paid(results, item, **parties):
    rows = results.ledger[results.ledger["item"] == item]
    for side, name in parties.items():
        rows = rows[rows[side] == name]
    return rows["amount"].sum()


def wheeled(name, seller, buyer, mw, **terms):
    """Between two buses, or two agents if they are given by name."""
    kind = "agent" if isinstance(seller, str) else "bus"
    return {
        "name": name,
        "sellers": [{kind: seller, "mw": mw}],
        "buyers": [{kind: buyer, "mw": mw}],
        **terms,
    }


def assert_iso_closes(results):
    ledger = results.ledger
    sign = (ledger["payee"] == "iso").astype(float) - (ledger["payer"] == "iso")
    left = (sign * ledger["amount"]).groupby(ledger["round"]).sum()
    assert len(left) == (results.rounds["status"] != "failed").sum()
    np.testing.assert_allclose(left, 0, atol=1e-9 * ledger["amount"].abs().max())


def assert_same_tables(first, second):
    assert first.tables == second.tables
    for name in first.tables:
        pd.testing.assert_frame_equal(
            first.table(name), second.table(name), check_exact=True, obj=name
        )


def as_m_file(case):
    lines = ["function mpc = made", "mpc.version = '2';", f"mpc.baseMVA = {case['baseMVA']};"]
    for name in ("bus", "gen", "branch", "gencost", "dcline"):
        if name in case:
            rows = (
                "\t".join(map(repr, row)) + ";" for row in np.asarray(case[name], float).tolist()
            )
            lines += [f"mpc.{name} = [", *rows, "];"]
    return "\n".join(lines) + "\n"


def assert_stacks_change_nothing(scenario, monkeypatch):
    """A run in stacks of two sizes, against one whose every round is closed as it is played.

    Returns the size of each stack that was made.
    """
    sizes, stacked = [], OpenRound.stacked
    monkeypatch.setattr(OpenRound, "stacked", lambda own: sizes.append(len(own)) or stacked(own))
    monkeypatch.setattr(backlog, "_LEAST_STACKED", 2)
    whole = market_sim.run(scenario)
    monkeypatch.setattr(backlog, "_MOST_ROUNDS", 3)
    in_threes = market_sim.run(scenario)
    monkeypatch.setattr("market_sim.simulation.model.can_wait", lambda *_: False)
    monkeypatch.setattr(backlog, "_MOST_ROUNDS", 1)
    one_by_one = market_sim.run(scenario)
    assert_same_tables(whole, one_by_one)
    assert_same_tables(in_threes, one_by_one)
    return sizes
