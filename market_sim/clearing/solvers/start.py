"""Where Ipopt starts when nothing is known of the solution."""

from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from market_sim.arrays import Floats
from market_sim.clearing.formulation.program import Instance
from market_sim.clearing.preparation.topology import EnergisedTopology

# The pull of a voltage to the middle of a band 1 pu wide, as an admittance
_PULL_PU = 0.4
_HELD = 1e9


def least_current_start(instance: Instance) -> Floats:
    """The voltages that drive the least current, with the other variables in mid-range.

    At flat voltages, a tap or phase shift on a short branch drives thousands of MW.
    """
    variables, start = instance.program.variables, instance.flat_start()
    for name, values in _voltages(instance.data.topology, "vm" in variables.slices).items():
        start[variables[name]] = values
    inside: Floats = np.clip(start, instance.x_lower, instance.x_upper)
    return inside


@lru_cache(maxsize=4)
def _voltages(topology: EnergisedTopology, has_magnitudes: bool) -> dict[str, Floats]:
    """By the name of their variables. Kept, since each round that curtails starts from them."""
    found = {}
    buses, branches, count = topology.buses, topology.branches, len(topology.buses)
    near, far, every = topology.from_row, topology.to_row, np.arange(count)
    weight = topology.branch_is_live / np.hypot(branches.r_pu, branches.x_pu)

    def fitted(drops: Floats, pull: Floats, towards: Floats | float) -> Floats:
        """Minimises Σ weight (x_from − x_to − drop)² + Σ pull (x − towards)²."""
        places = np.r_[near, far, near, far, every], np.r_[near, far, far, near, every]
        matrix = coo_array(
            (np.r_[weight, weight, -weight, -weight, pull], places), shape=(count, count)
        )
        pushes = np.bincount(near, weight * drops, count) - np.bincount(far, weight * drops, count)
        return np.asarray(spsolve(matrix.tocsc(), pushes + pull * towards), np.float64)

    if branches.shift_deg.any():
        found["va"] = fitted(
            np.radians(branches.shift_deg),
            np.where(np.isin(every, topology.reference_rows), _HELD, 0.0),
            0.0,
        )
    if has_magnitudes:
        pull = _PULL_PU / np.maximum(buses.vm_max_pu - buses.vm_min_pu, 1e-3) ** 2
        middle = np.log(np.clip((buses.vm_min_pu + buses.vm_max_pu) / 2, 0.95, 1.05))
        found["vm"] = np.exp(fitted(np.log(branches.tap), pull, middle))
    return found
