"""The day-ahead solution that is published with RTS-GMLC, from PLEXOS."""

import warnings
from collections.abc import Iterator
from typing import Any

from market_sim.errors import InputError, InputWarning
from market_sim.experiments.studies.study import Figure, Study, play
from market_sim.network.readers import load_network
from market_sim.network.readers.rts_gmlc import packaged_folder

_HOURS_IN_A_WEEK = 168
# By week: its cost in $, and its mean price over buses and hours in $/MWh
_PUBLISHED = {"5 July": (13_116_614, 21.71), "12 July": (13_895_795, 21.86)}
_TOLERANCE_SHARE = 0.03


def has_data() -> bool:
    try:
        packaged_folder()
    except InputError:
        return False
    return True


def as_published() -> dict[str, Any]:
    """The changes that give the bundled scenario the inputs of the PLEXOS run.

    They are in the files that build its database. In `parse_rts.R` every start is cold, a stop
    costs as much again, and the battery and the solar-thermal plant are off. `import_models.csv`
    sets the gap and enables no reserve, and `import_horizons.csv` has no look-ahead.
    """
    # The run gives the same warnings.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        generators = load_network("rts-gmlc").generators
    units: dict[str, Any] = {
        name: {"warm_start_shares": "1:1", "shutdown_cost": cost}
        for name, cost in zip(generators.name, generators.startup_cost.tolist(), strict=True)
        if cost
    }
    return {
        "start": "2020-07-05",
        "market.model": "dc",
        "network_series": "forecast",
        "generators": units | {"212_CSP_1": {"in_service": False}},
        "day_ahead": {"storage": {}, "reserves": {}, "look_ahead_hours": 0, "mip_gap": 0.001},
    }


def _findings() -> Iterator[Figure]:
    results = play("rts-gmlc", changes=as_published() | {"rounds": 2 * _HOURS_IN_A_WEEK})
    rounds, prices = results.rounds, results.day_ahead_prices
    costs = rounds["true_cost"].groupby(rounds["round"] // _HOURS_IN_A_WEEK).sum()
    mean_prices = prices["price_p"].groupby(prices["round"] // _HOURS_IN_A_WEEK).mean()
    for week, (day, (cost, price)) in enumerate(_PUBLISHED.items()):
        label, tolerance = f"Week from {day}: cost, $", _TOLERANCE_SHARE * cost
        yield Figure(label, cost, costs[week], tolerance, table="Costs")
        yield Figure(
            f"Week from {day}: mean day-ahead price, $/MWh",
            price,
            mean_prices[week],
            _TOLERANCE_SHARE * price,
            table="Prices",
        )


JULY_WEEKS = Study(
    "DOE/NREL/ALLIANCE, the PLEXOS day-ahead solution of RTS-GMLC for 5 to 18 July 2020, with "
    "line limits",
    _findings,
)
