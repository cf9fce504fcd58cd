"""Rules for users' own linear limits. Each plays the drawn scenario again with one."""

from pathlib import Path

from numpy.testing import assert_allclose

from tests.helpers import assert_iso_closes

MW = 2e-3
_CODE = """def add_constraints(model, first_round):
    for t in model.rounds:
        model.mine.add((-{mw}, model.flow_mw[1, t], {mw}))
"""


def _is_tried(drawn):
    is_exact = drawn.get("market.solver", "ipopt") == "ipopt"
    return is_exact and drawn.scenario["seed"] % 4 == 1 and len(drawn.branches) > 0


def _limited(drawn, t, key):
    """With branch 1 held to most of its largest flow."""
    mw = round(0.7 * t.flows.query("branch == 1")["p_from_mw"].abs().max() + 3, 1)
    file = Path(drawn.scenario["network"], "limit.py")
    file.write_text(_CODE.format(mw=mw))
    return mw, t.again(**{key: {"file": str(file)}})


def a_limit_on_a_flow_holds_and_is_priced_only_where_it_binds(drawn, t):
    if not _is_tried(drawn):
        return False
    mw, results = _limited(drawn, t, "market.constraints")
    assert "failed" not in set(results.rounds["status"])
    flow_mw = results.flows.query("branch == 1").set_index("round")["p_from_mw"]
    assert (flow_mw.abs() <= mw + MW).all()
    for kind, sign in (("own_min", -1), ("own_max", 1)):
        priced = results.limits[(results.limits["kind"] == kind)].query("shadow_price > 0.1")
        assert_allclose(flow_mw[priced["round"]], sign * mw, atol=10 * MW)
    if results.ledger["round"].nunique() == len(results.rounds):
        assert_iso_closes(results)
    return True


def real_time_holds_a_days_limit_and_repeats_a_foreseen_schedule(drawn, t):
    if not (_is_tried(drawn) and drawn.has_day_ahead) or "zonal" in drawn.scenario:
        return False
    mw, results = _limited(drawn, t, "day_ahead.constraints")
    assert (results.flows.query("branch == 1")["p_from_mw"].abs() <= mw + MW).all()
    if drawn.model == "dc" and drawn.is_foreseen and t.commitment["deviation_mw"].abs().max() < MW:
        assert_allclose(results.commitment["deviation_mw"], 0, atol=MW)
    return True


RULES = [
    a_limit_on_a_flow_holds_and_is_priced_only_where_it_binds,
    real_time_holds_a_days_limit_and_repeats_a_foreseen_schedule,
]
