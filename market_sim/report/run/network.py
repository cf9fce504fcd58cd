"""The network coloured by price: round by round, and as a mean."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from market_sim.arrays import Floats
from market_sim.report.parts import Chart, chart, first_few
from market_sim.report.plots import BusLabel, NetworkMap, Snapshot
from market_sim.report.run.additions import Additions
from market_sim.report.run.facts import Run
from market_sim.report.run.limits import limits_in_words
from market_sim.report.run.lines import RunLines
from market_sim.report.run.map_layout import MapLayout
from market_sim.report.spikes import usual_range, whole_range
from market_sim.wording import number

_MOST_FRAMES = 200
_MOST_FRAME_CELLS = 100_000
_MOST_BUSES_ALL_NAMED = 40
_MOST_NAMED_BRANCHES = 5
_LEAST_CONGESTED_PER_CENT = 1


class _Maps:
    def __init__(self, run: Run) -> None:
        buses = run.results.buses.reindex(columns=["bus", "name", "x", "y"])
        units = run.units
        if run.results.has_years:
            # Each site at which a plant could be built has a row too.
            units = units[run.capacity_mw > 0]
        self._buses = buses.assign(has_generator=buses["bus"].isin(units["bus"]))
        self.lines = RunLines(run)
        self.additions = Additions(run, self.lines)
        ids = pd.Index(buses["bus"])
        self._ends = np.array(
            [ids.get_indexer(pd.Index(self.lines.table[end])) for end in ("from_bus", "to_bus")]
        )
        self._is_zonal = run.is_zonal
        self._layout = MapLayout(buses, self._ends)
        self._is_small = len(buses) <= _MOST_BUSES_ALL_NAMED
        self._has_names_inside = self._is_small and self._layout.fits_names_inside
        self._routes = self._layout.routes(self._has_names_inside)

    @property
    def note(self) -> str:
        note = "Squares have a generator."
        if self._is_zonal:
            note = f"These are the redispatch's nodal prices, which load does not pay. {note}"
        if not self._layout.is_to_scale:
            note += " The layout is schematic."
        if not self._is_small:
            note += (
                " Labels mark the dearest and the cheapest bus, and the main congested branches."
            )
        if self.lines.lacks_dc_lines:
            note += (
                " DC lines are not drawn, as the release that stored this did not keep their ends."
            )
        return note

    def snapshot(
        self, title: str, prices: Floats, congestion: Mapping[int, float], out: Collection[int]
    ) -> Snapshot:
        """`congestion` is by line, the strongest first, and `out` has the lines on outage."""
        shown, labels = usual_range(prices), self._labels(prices, list(congestion))
        note = self._range_in_words(prices)
        if shown != whole_range(prices):
            note += f" The colours span only {number(shown[0])} to {number(shown[1])}."
        if out:
            note += f" On outage: {first_few([self.lines.name(row) for row in sorted(out)])}."
        if cut_off := [f"bus {bus}" for bus in self._buses["bus"][np.isnan(prices)]]:
            note += f" Cut off: {first_few(cut_off)}."
        return Snapshot(title, prices, shown, congestion, labels, note.strip(), on_outage=out)

    def _range_in_words(self, prices: Floats) -> str:
        if np.isnan(prices).all():
            return ""
        low, high = np.nanargmin(prices), np.nanargmax(prices)
        if number(prices[low]) == number(prices[high]):
            return f"The price is {number(prices[low])} $/MWh throughout."
        ids = self._buses["bus"]
        return (
            f"Prices run from {number(prices[low])} $/MWh at bus {ids.iloc[low]} to"
            f" {number(prices[high])} at bus {ids.iloc[high]}."
        )

    def _labels(self, prices: Floats, congested: list[int]) -> list[BusLabel]:
        wanted: list[int] = []
        if not self._is_small:
            if np.isfinite(prices).any() and np.nanmax(prices) - np.nanmin(prices) >= 0.01:
                wanted += [int(np.nanargmax(prices)), int(np.nanargmin(prices))]
            wanted += self._ends[:, congested[:_MOST_NAMED_BRANCHES]].T.ravel().tolist()
        elif not self._has_names_inside:
            wanted += range(len(prices))
        return self._layout.labels(wanted)

    def plot(
        self, snapshots: list[Snapshot], congestion_unit: str, opens_on: int = 0
    ) -> NetworkMap:
        return NetworkMap(
            self._buses,
            self.lines.table,
            self._routes,
            self._layout.places,
            self._layout.is_to_scale,
            self._has_names_inside,
            congestion_unit,
            snapshots,
            opens_on,
        )


def network_charts(run: Run, linked_rounds: Collection[int] = ()) -> Iterator[Chart]:
    """The slider holds the `linked_rounds`, however long the run."""
    maps = _Maps(run)
    if len(run.cleared_rounds) > 1:
        yield _mean(run, maps)
    yield _by_round(run, maps, linked_rounds)


def _mean(run: Run, maps: _Maps) -> Chart:
    shares = 100 * maps.lines.congested_rounds() / len(run.counted_rounds)
    congestion = dict(zip(shares.index.tolist(), shares.tolist(), strict=True))
    congestion = {row: own for row, own in congestion.items() if own >= _LEAST_CONGESTED_PER_CENT}
    prices = run.mean_prices["price_p"].to_numpy()
    mean = maps.snapshot("Mean", prices, congestion, maps.lines.out_in_all(run.counted_rounds))
    red = f"A red line was congested in at least {_LEAST_CONGESTED_PER_CENT}% of the rounds."
    plot = maps.plot([maps.additions.added_to(mean, run.rounds.index[-1])], "% of the rounds")
    return chart("mean_network", "Mean real price by bus", plot, f"{maps.note} {red}")


def _chosen_rounds(run: Run, most: int, outage_starts: list[int]) -> tuple[set[int], int]:
    """Evenly spread rounds with the notable ones, and the round to open on."""
    cleared = run.rounds.loc[run.cleared_rounds]
    congested = cleared.sort_values(["congested_branches", "mean_price"], ascending=False).index
    first = int(congested[congested.isin(run.counted_rounds)][0])
    if len(cleared) <= most:
        return set(cleared.index), first
    extra = max(most // 8, 1)
    dearest = cleared["mean_price"].nlargest(extra).index
    outages = cleared.index.intersection(outage_starts)[:extra]
    count = most - 2 * extra - len(outages)
    even = cleared.index[np.linspace(0, len(cleared) - 1, count).astype(int)]
    return {*even, first, *congested[: extra - 1], *dearest, *outages}, first


def _prices_in(run: Run, table: str, rounds: list[int]) -> pd.DataFrame:
    parts = run.results.chunks(table, ["round", "bus", "price_p"])
    rows = pd.concat(part[part["round"].isin(rounds)] for part in parts)
    wide = rows.pivot(index="round", columns="bus", values="price_p")
    return wide.reindex(index=rounds, columns=run.results.buses["bus"]).astype(float)


def _by_round(run: Run, maps: _Maps, linked_rounds: Collection[int]) -> Chart:
    most = max(min(_MOST_FRAMES, _MOST_FRAME_CELLS // len(run.results.buses)), 4)
    notable, first = _chosen_rounds(run, most, maps.lines.outage_starts)
    chosen = sorted(map(int, notable.union(run.cleared_rounds.intersection(list(linked_rounds)))))
    congestion, limits = maps.lines.shadow_prices(chosen), limits_in_words(run, chosen)
    has_ahead = "day_ahead_prices" in run.results.tables
    ahead = _prices_in(run, "day_ahead_prices", chosen) if has_ahead else pd.DataFrame(index=chosen)
    snapshots = []
    for round, prices in zip(chosen, _prices_in(run, "prices", chosen).to_numpy(), strict=True):
        title, out = run.timeline.when(round).capitalize(), maps.lines.out_in_all([round])
        snapshot = maps.snapshot(title, prices, congestion[round], out)
        note = f"{snapshot.note} {limits[round]}"
        if len(earlier := ahead.loc[round].dropna()):
            note += f" A day ahead, prices ran from {number(earlier.min())} to"
            note += f" {number(earlier.max())}."
        snapshots.append(maps.additions.added_to(snapshot._replace(note=note, round=round), round))
    plot = maps.plot(snapshots, "$/MVAh", chosen.index(first))
    if len(chosen) == 1:
        return chart("network", "Real price by bus", plot, maps.note, True)
    note = "Each round has its own colour scale."
    if len(chosen) < len(run.cleared_rounds):
        note += f" The slider holds {len(chosen)} rounds, with the dearest and most congested."
    return chart("network", "Real price by bus, in one round", plot, note)
