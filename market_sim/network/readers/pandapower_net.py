"""A pandapower network, through pandapower's own conversion for optimal power flow."""

import copy
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from market_sim.errors import InputError, InputWarning, Problem
from market_sim.inputs.text import read_text
from market_sim.network.network import Network
from market_sim.network.readers.matpower import from_case

_UNSUPPORTED = ("dcline", "svc", "ssc", "tcsc", "vsc", "bus_dc", "xward")
_UNEQUAL_ENDS = ("branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym")
# pandapower widens each limit by 1e-10, and writes 1e9 for none.
_DECIMALS, _UNLIMITED = 8, 1e9
_GEN_LIMITS, _BUS_LIMITS, _RATING, _IN_SERVICE = [3, 4, 8, 9], [11, 12], 5, 7


def read_json_file(path: Path) -> Network:
    text = read_text(path)
    if "pandapowerNet" not in text[:2000]:
        raise InputError(Problem("is not a network saved by pandapower's to_json", path))
    try:
        from pandapower import from_json_string
    except ImportError:
        cause = "needs pandapower; install market-sim with its `pandapower` extra"
        raise InputError(Problem(cause, path)) from None
    try:
        net = from_json_string(text, convert=True)
    except Exception as error:  # pandapower passes on whatever a damaged file causes
        raise InputError(Problem(f"pandapower can't read it: {error}", path)) from None
    return replace(from_pandapower(net, str(path)), name=path.stem)


def from_pandapower(net: Any, file: str = "the pandapower network") -> Network:
    """Buses keep their index. Elements that are switched off or cut off are left out."""
    from pandapower.converter.pypower import to_ppc

    _refuse_what_would_differ(net, file)
    net = copy.deepcopy(net)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            case = to_ppc(net, calculate_voltage_angles=True, init="flat", mode="opf")
    except Exception as error:  # as above
        cause = f"pandapower can't prepare it for optimal power flow: {error}"
        raise InputError(Problem(cause, file)) from None
    if any(key in case for key in _UNEQUAL_ENDS):
        raise InputError(Problem("a branch differs between its two directions", file))

    bus, gen, branch = (np.real(case[key]).copy() for key in ("bus", "gen", "branch"))
    limits = gen[:, _GEN_LIMITS].round(_DECIMALS)
    gen[:, _GEN_LIMITS] = np.where(abs(limits) >= _UNLIMITED, np.copysign(np.inf, limits), limits)
    bus[:, _BUS_LIMITS] = bus[:, _BUS_LIMITS].round(_DECIMALS)
    branch[:, _RATING] = np.nan_to_num(branch[:, _RATING])
    plain = {"baseMVA": case["baseMVA"], "bus": bus, "gen": gen[:, :10], "branch": branch[:, :13]}
    if len(net.poly_cost) or len(net.pwl_cost):
        plain["gencost"] = case["gencost"]
    if "branch_g" in case:
        plain["branch_g"] = np.real(case["branch_g"])[case["internal"]["branch_is"]]
    network = from_case(plain, net.name or "pandapower", file)

    # Buses that pandapower adds, such as a three-winding transformer's star, get new numbers.
    ids, names = np.arange(len(bus)) + int(net.bus.index.max()) + 1, [""] * len(bus)
    for index in sorted(net.bus.index, reverse=True):
        if 0 <= (row := net._pd2ppc_lookups["bus"][index]) < len(bus):
            ids[row], names[row] = index, str(net.bus.at[index, "name"] or "")
    if branch[:, _RATING].any():
        doubt = f"{file}: ratings limit MVA here, where pandapower's own OPF limits current"
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return replace(network, buses=network.buses.with_columns(id=ids, name=names))


def _refuse_what_would_differ(net: Any, file: str) -> None:
    causes = [
        f"its {name} elements can't be converted"
        for name in _UNSUPPORTED
        if name in net and len(net[name]) and net[name]["in_service"].any()
    ]
    loads = net.load[net.load["in_service"]]
    if loads.filter(regex="^const_[zi]_").fillna(0).to_numpy().any():
        causes.append("voltage-dependent loads can't be modelled")
    if "controllable" in loads and loads["controllable"].eq(True).any():
        causes.append("controllable loads can't be converted; use a DISCO's `responsive` instead")
    if causes:
        raise InputError(*(Problem(cause, file) for cause in causes))
