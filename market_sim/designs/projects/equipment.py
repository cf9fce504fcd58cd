"""Putting the Transco's projects into the network."""

import math
from dataclasses import replace

from market_sim.errors import InputError, Problem
from market_sim.market.projects import ProjectKeys
from market_sim.network.elements import Branches, Capacitors, Upfcs
from market_sim.network.lookup import find_branch, find_bus
from market_sim.network.network import Network


def with_projects(network: Network, keys: ProjectKeys) -> Network:
    """Each possible circuit has a row, so that branches keep their numbers as more are built.

    The rows have no cost: `InvestmentCosts` books that, and the tariff reads it from `keys`.
    """
    _refuse_unknown_places(network, keys)
    branches, capacitors, upfcs = network.branches, network.capacitors, network.upfcs
    for name, is_built in keys.project_circuits():
        spec = keys.projects[name]
        sizes = {"x_pu", "r_pu", "b_pu", "rating_mva", "length_km"}
        columns = spec.model_dump(include=sizes, exclude_none=True)
        columns |= {end: find_bus(network, getattr(spec, end)) for end in ("from_bus", "to_bus")}
        branches = branches.joined(Branches.build(1, annual_cost=0, in_service=is_built, **columns))
    for spec in keys.projects.values():
        if spec.built and spec.bus is not None and spec.q_max_mvar:
            bus, most_mvar = find_bus(network, spec.bus), spec.built * spec.q_max_mvar
            capacitors = capacitors.joined(Capacitors.build(1, bus=bus, q_max_mvar=most_mvar))
        elif spec.built and spec.branch is not None:
            branch = find_branch(network, spec.branch)
            upfc = Upfcs.build(1, branch=branch, rating_mva=spec.rating_mva, life_years=math.inf)
            upfcs = upfcs.joined(upfc)
    return replace(network, branches=branches, capacitors=capacitors, upfcs=upfcs)


def _refuse_unknown_places(network: Network, keys: ProjectKeys) -> None:
    problems, has_upfc = [], set(network.upfcs.branch[network.upfcs.in_service].tolist())
    for name, spec in keys.projects.items():
        for key in ("from_bus", "to_bus", "bus", "branch"):
            if (label := getattr(spec, key)) is None:
                continue
            try:
                if key != "branch":
                    if not network.buses.in_service[find_bus(network, label)]:
                        raise LookupError(f"bus {label} is out of service")
                elif (branch := find_branch(network, label)) in has_upfc:
                    raise LookupError(f"branch {label} already has a UPFC, or a project for one")
                else:
                    has_upfc.add(branch)
            except LookupError as fault:
                problems.append(Problem(fault.args[0], key=f"transco.projects.{name}.{key}"))
    if problems:
        raise InputError(*problems)
