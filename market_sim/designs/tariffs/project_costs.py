"""Adding what the Transco has built to its requirement."""

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.projects import ProjectKeys
from market_sim.network.network import Network


def with_projects(
    keys: ProjectKeys, network: Network, total: float, by_branch: Floats
) -> tuple[float, Floats]:
    """A line's or a UPFC's cost goes on its branch, and a capacitor's on all in proportion."""
    in_tariff = {
        name: spec
        for name, spec in keys.projects.items()
        if spec.built and not spec.paid_by and keys.project_funding == "tariff"
    }
    by_branch, circuits = by_branch.copy(), keys.project_circuits()
    for position, (name, is_built) in enumerate(circuits, len(by_branch) - len(circuits)):
        if is_built and name in in_tariff:
            by_branch[position] += in_tariff[name].annual_cost
    for spec in in_tariff.values():
        if spec.branch is not None:
            by_branch[keys.branch_position(network, spec.branch)] += spec.annual_cost
    total += sum(spec.built * spec.annual_cost for spec in in_tariff.values())
    shares = by_branch if by_branch.any() else np.asarray(network.branch_is_live, float)
    return total, total * shares / shares.sum() if in_tariff and shares.any() else by_branch
