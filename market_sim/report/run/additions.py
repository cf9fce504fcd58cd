"""What has been built by each round of a run of years, for the map."""

from collections.abc import Iterator

import pandas as pd

from market_sim.registry import from_designs
from market_sim.report.parts import first_few
from market_sim.report.plots import Snapshot
from market_sim.report.run.facts import Run
from market_sim.report.run.lines import RunLines
from market_sim.wording import number


class Additions:
    def __init__(self, run: Run, lines: RunLines) -> None:
        self._run, self._lines = run, lines
        # By row, the first year in service.
        self._new_lines: dict[int, int] = {
            branch - 1: year
            for of_design in from_designs("report", "new_branches")
            for branch, year in of_design(run)
        }

    def added_to(self, snapshot: Snapshot, round: int) -> Snapshot:
        """The snapshot with the plants and lines that are new and in service in that round."""
        if not self._run.results.has_years:
            return snapshot
        year = self._run.rounds["year"][round]
        new_lines = [row for row, first in self._new_lines.items() if first <= year]
        new_plants = dict(self._plants(year))
        note, buses = snapshot.note, self._run.results.buses["bus"]
        if new_plants:
            places = [f"{text} at bus {buses[bus]}" for bus, text in new_plants.items()]
            note += f" New by year {year}: {first_few(places)}."
        if new_lines:
            note += f" Built by year {year}: {first_few([*map(self._lines.name, new_lines)])}."
        out = self._lines.out_in_all([round], new_lines) if snapshot.round is not None else ()
        on_outage = {*snapshot.on_outage, *out}
        return snapshot._replace(
            note=note, new_lines=new_lines, new_plants=new_plants, on_outage=on_outage
        )

    def _plants(self, year: int) -> Iterator[tuple[int, str]]:
        """By the position of its bus, what stands there in words."""
        results = self._run.results
        rows = results.capacity[results.capacity["year"] == year]
        mw = rows[rows["agent"] != "transco"].groupby(["bus", "technology"], sort=False)["mw"].sum()
        positions = pd.Index(results.buses["bus"])
        for bus, own in mw.groupby("bus", sort=False):
            sizes = (
                f"{number(size, 0)} MW of {name}"
                for (_, name), size in zip(own.index, own, strict=True)
            )
            yield int(positions.get_indexer(pd.Index([bus]))[0]), " + ".join(sizes)
