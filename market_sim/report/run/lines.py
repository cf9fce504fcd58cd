"""A run's branches and DC lines: when each was congested, and when it was on outage."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from market_sim.report.run.facts import Run

_COLUMNS = ["branch", "is_dc", "from_bus", "to_bus", "in_service"]


class RunLines:
    """A line goes by its row in `table`, which has the branches and then the DC lines."""

    def __init__(self, run: Run) -> None:
        self._run, results = run, run.results
        self._branch_count = len(results.branches)
        self.table = results.branches.assign(is_dc=False)[_COLUMNS]
        self.lacks_dc_lines = False
        if "dc_lines" not in results.tables:
            devices = next(results.chunks("devices", ["device"]))["device"]
            self.lacks_dc_lines = bool((devices == "dc_line").any())
        elif len(results.dc_lines):
            dc_lines = results.dc_lines.rename(columns={"dc_line": "branch"}).assign(is_dc=True)
            tables = [own for own in (self.table, dc_lines[_COLUMNS]) if len(own)]
            self.table = pd.concat(tables, ignore_index=True)
        events = results.events
        outages = events[(events["kind"] == "outage") & (events["table"] != "generators")]
        rows = outages["number"] - 1 + self._branch_count * (outages["table"] == "dc_lines")
        outages = outages.assign(row=rows, end=outages["round"] + outages["rounds"])
        self._outages = outages[outages["row"] < len(self.table)]

    def name(self, row: int) -> str:
        number, is_dc, start, end, _ = self.table.iloc[row]
        return f"{'DC line' if is_dc else 'branch'} {number} ({start}-{end})"

    @property
    def outage_starts(self) -> list[int]:
        return sorted(set(self._outages["round"]))

    def out_in_all(self, rounds: Iterable[int], built: Collection[int] = ()) -> set[int]:
        """The lines on outage in every one of these rounds, of the network's and the `built`."""
        rows, starts, ends = self._outages[["row", "round", "end"]].to_numpy(int).T
        exists = self.table["in_service"].to_numpy(bool)[rows] | np.isin(rows, list(built))
        out = set(rows[exists].tolist())
        for round in rounds:
            if not out:
                break
            out &= set(rows[(starts <= round) & (round < ends)].tolist())
        return out

    def _binding(self) -> Iterator[pd.DataFrame]:
        """Chunks of `round`, `row` and `shadow_price`, for each line at its limit."""
        results = self._run.results
        for part in results.chunks("flows", ["round", "branch", "shadow_price"]):
            rows = part[part["shadow_price"] > 0]
            yield rows.assign(row=rows["branch"] - 1)[["round", "row", "shadow_price"]]
        numbers = np.arange(len(self.table) - self._branch_count)
        dc_rows = {f"DC line {place + 1}": self._branch_count + place for place in numbers}
        if not dc_rows:
            return
        for part in results.chunks("limits", ["round", "kind", "element", "shadow_price"]):
            rows = part[part["kind"].isin(["dc_line_min", "dc_line_max"])]
            rows = rows.assign(row=rows["element"].map(dc_rows).astype(int))
            yield rows[["round", "row", "shadow_price"]]

    def congested_rounds(self) -> "pd.Series[int]":
        """By line after the burn-in, the most often congested first."""
        counted = self._run.counted_rounds
        counts = [
            part["row"][part["round"].isin(counted)].value_counts() for part in self._binding()
        ]
        totals = pd.concat([own for own in counts if len(own)] or counts).groupby(level=0).sum()
        return totals.sort_values(ascending=False, kind="stable")

    def shadow_prices(self, rounds: Sequence[int]) -> dict[int, dict[int, float]]:
        """By round and congested line, the highest first."""
        found = [
            own
            for part in self._binding()
            for own in part[part["round"].isin(rounds)].itertuples(index=False, name=None)
        ]
        by_round: dict[int, dict[int, float]] = {round: {} for round in rounds}
        for round, row, shadow_price in sorted(found, key=lambda own: -own[2]):
            by_round[round][row] = shadow_price
        return by_round
