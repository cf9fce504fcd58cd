"""The day-ahead solution that is published with RTS-GMLC, from PLEXOS."""

from collections.abc import Iterator

from market_sim.errors import InputError
from market_sim.experiments.studies.study import Figure, Study, play
from market_sim.network.readers.rts_gmlc import packaged_folder

AS_PUBLISHED = {"start": "2020-07-05", "market.model": "dc", "network_series": "forecast"}
_HOURS_IN_A_WEEK = 168
# By week: its cost in $, and its mean price over buses and hours in $/MWh
_PUBLISHED = {"5 July": (13_116_614, 21.71), "12 July": (13_895_795, 21.86)}
_TOLERANCE_SHARE = 0.03
_LARGEST_PRICE_SHARE = 0.15
_PRICE_GAP = "Our mean prices lie above those of PLEXOS. The cause is unknown."


def has_data() -> bool:
    try:
        packaged_folder()
    except InputError:
        return False
    return True


def _findings() -> Iterator[Figure]:
    results = play("rts-gmlc", changes=AS_PUBLISHED | {"rounds": 2 * _HOURS_IN_A_WEEK})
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
            reason=_PRICE_GAP,
            largest_gap=(_LARGEST_PRICE_SHARE - _TOLERANCE_SHARE) * price,
            table="Prices",
        )


JULY_WEEKS = Study(
    "DOE/NREL/ALLIANCE, the PLEXOS day-ahead solution of RTS-GMLC for 5 to 18 July 2020, with "
    "line limits",
    _findings,
)
