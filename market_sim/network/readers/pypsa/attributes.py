"""What becomes of each input attribute of PyPSA 1.4: it is read, noted, or without effect.

An attribute in none of these lists gets a note too, so a newer PyPSA can add nothing unseen.
"""

import re
from collections.abc import Mapping
from math import inf, nan

import numpy as np

from market_sim.arrays import Bools
from market_sim.network.readers.faults import listed, note
from market_sim.network.readers.pypsa.components import Component, Components


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _sizes(size: str) -> str:
    return " ".join(size + ending for ending in ("", "_extendable", "_min", "_set", "_opt"))


_BRANCH = f"active bus0 bus1 type x r g b num_parallel s_max_pu v_ang_max {_sizes('s_nom')}"
_DISPATCHED = (
    f"active p_min_pu p_max_pu p_set marginal_cost marginal_cost_quadratic efficiency committable"
    f" {_sizes('p_nom')}"
)
READ = {
    "buses": _words("v_nom x y carrier country v_mag_pu_set v_mag_pu_min v_mag_pu_max"),
    "carriers": _words("co2_emissions"),
    "generators": _words(
        f"{_DISPATCHED} bus sign carrier start_up_cost shut_down_cost stand_by_cost min_up_time"
        " min_down_time up_time_before down_time_before p_init ramp_limit_up ramp_limit_down"
        " ramp_limit_start_up ramp_limit_shut_down p_nom_mod"
    ),
    "loads": _words("active bus p_set q_set sign"),
    "lines": _words(f"{_BRANCH} length"),
    "transformers": _words(
        f"{_BRANCH} tap_ratio tap_side tap_position phase_shift phase_shift_min phase_shift_max"
    ),
    "links": _words(f"{_DISPATCHED} bus0 bus1"),
    "storage_units": _words(
        f"active bus p_min_pu p_max_pu state_of_charge_initial cyclic_state_of_charge max_hours"
        f" efficiency_store efficiency_dispatch {_sizes('p_nom')}"
    ),
    "stores": _words(f"active bus e_min_pu e_max_pu e_initial e_cyclic {_sizes('e_nom')}"),
    "shunt_impedances": _words("active bus g b"),
    "line_types": _words("f_nom r_per_length x_per_length c_per_length"),
    "transformer_types": _words("s_nom vsc vscr pfe i0 phase_shift tap_side tap_neutral tap_step"),
}
FOLLOWED_OVER_TIME = {"generators": _words("p_min_pu p_max_pu p_set"), "loads": _words("p_set")}
"""Of all else that is read, the first snapshot's value holds."""
AS_A_WHOLE = ("global_constraints", "processes")
"""Each of the first gets a note, and each of the second is refused."""

_RAMPS = dict.fromkeys(
    _words("ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down"), nan
)
_OF_ANY_STORE = {"sign": 1.0, "p_set": nan} | dict.fromkeys(
    _words("standing_loss marginal_cost marginal_cost_quadratic marginal_cost_storage"), 0.0
)
NOTED: dict[str, Mapping[str, float]] = {
    "generators": {"e_sum_min": -inf, "e_sum_max": inf, "maintainable": False},
    "links": _RAMPS
    | dict.fromkeys(
        _words("delay start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time"), 0.0
    )
    | {"maintainable": False},
    "storage_units": _OF_ANY_STORE
    | {"inflow": 0.0, "spill_cost": 0.0}
    | dict.fromkeys(_words("state_of_charge_set p_dispatch_set p_store_set"), nan),
    "stores": _OF_ANY_STORE | {"e_set": nan},
    "shunt_impedances": {"sign": -1.0},
}
"""With PyPSA's defaults. Any other value would change the result, and gets a note."""

_WITHOUT_EFFECT = {
    "labels": "name type carrier unit location color nice_name references mounting weight length",
    "investment": "capital_cost overnight_cost discount_rate fom_cost build_year lifetime"
    " terrain_factor max_growth max_relative_growth [pse]_nom_(max|mod) .*_per_period",
    "set points of a power flow": "control q_set",
    "details of what gets a note": "maintenance_(duration|pu|events) cyclic_delay.* p_init"
    " (up|down)_time_before",
    "a link's further buses, which are refused": r"(bus|efficiency|delay)\d+",
    "unused by PyPSA's optimisation": "v_ang_min model i_nom cross_section f_nom v_nom_[01]"
    " tap_(min|max)",
    "results": r"[pq]\d* e mu(_.*)? .*_opt [rxgb]_pu(_eff)? v_mag_pu v_ang marginal_price v_nom"
    " generator sub_network status start_up shut_down maintenance(_start)? state_of_charge spill"
    " p_(dispatch|store)",
}
_HAS_NO_EFFECT = re.compile("|".join(" ".join(_WITHOUT_EFFECT.values()).split()))


def is_known(kind: str, attribute: str) -> bool:
    is_listed = attribute in READ.get(kind, ()) or attribute in NOTED.get(kind, ())
    return is_listed or kind in AS_A_WHOLE or bool(_HAS_NO_EFFECT.fullmatch(attribute))


def note_unread_attributes(components: Components) -> None:
    unknown = []
    for kind in components.static:
        table = components[kind]
        for attribute, default in NOTED.get(kind, {}).items():
            table.note(_differs(table, attribute, default), f"{attribute} has no effect here")
        filled = [str(key) for key in table.static if (table.texts(str(key)) != "").any()]
        given = dict.fromkeys([*filled, *table.series, *table.piecewise])
        unknown += [f"{kind}.{key}" for key in given if not is_known(kind, key)]
        for attribute in table.piecewise:
            is_used = attribute == "marginal_cost" and kind in ("generators", "links")
            if not (is_used or attribute == "capital_cost"):
                table.note(table.is_piecewise(attribute), f"a piecewise {attribute} is not read")
    if unknown:
        note(components.file, f"these attributes are not read: {listed(unknown)}")


def note_held_series(components: Components) -> None:
    for kind, attributes in READ.items():
        table = components[kind]
        for attribute in sorted(attributes - FOLLOWED_OVER_TIME.get(kind, frozenset())):
            if (kind, attribute) not in (("loads", "q_set"), ("buses", "v_mag_pu_set")):
                table.note(
                    table.has_series(attribute), f"{attribute} is held at the first snapshot's"
                )


def _differs(table: Component, attribute: str, default: float) -> Bools:
    if isinstance(default, bool):
        return np.not_equal(table.flags(attribute, default), default)
    values = table.by_snapshot(attribute, nan)
    is_set = ~np.isnan(values) & (values != default)
    if attribute == "p_set" and table.kind in ("storage_units", "stores"):
        # Before PyPSA 1.0, its default was 0.
        is_set &= values != 0
    differs: Bools = is_set.any(axis=0)
    return differs
