"""A run's tables without the burn-in, so that a report's totals agree with its metrics."""

from collections.abc import Iterator, Sequence

import pandas as pd

from market_sim.report.parts import has_column
from market_sim.results.burn_in import burn_in_rounds
from market_sim.results.reading import ResultTables


class _FromRound(ResultTables):
    """Only `chunks` and `totals` leave rounds out."""

    def __init__(self, results: ResultTables, first: int) -> None:
        super().__init__(results.manifest, results.folder)
        self._whole = results
        self._first = first

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return self._whole.table(name, columns)

    def chunks(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        if not has_column(self, name, "round"):
            yield from self._whole.chunks(name, columns)
            return
        wanted = list(columns or (column.name for column in self.spec(name).columns))
        for part in self._whole.chunks(name, list(dict.fromkeys(["round", *wanted]))):
            yield part.loc[part["round"] >= self._first, wanted]


def first_counted_round(run: ResultTables) -> int:
    """A run in which nothing has cleared since the burn-in shows what it has."""
    first, rounds = burn_in_rounds(run), run.rounds
    return first if (rounds["status"][rounds["round"] >= first] != "failed").any() else 0


def after_burn_in(results: ResultTables) -> ResultTables:
    """A sweep's summaries leave it out already."""
    first = 0 if results.is_sweep else first_counted_round(results)
    return _FromRound(results, first) if first else results
