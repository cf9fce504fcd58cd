"""The tables that a run or a sweep stored, from memory or from a folder."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.market.records import TableSpec
from market_sim.results.batch import schema_of
from market_sim.results.manifest import Manifest, part_path, spec_in
from market_sim.results.parts import read_part

_BLOCK_ROWS = 200_000


class StoredTables:
    """What the statistics read. `reading.ResultTables` adds what they work out."""

    def __init__(
        self,
        manifest: Manifest,
        folder: Path | None = None,
        chunks: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        self.manifest = manifest
        """The resolved scenario, input hashes, seed, library versions and each table's units."""
        self.folder = folder
        self._chunks = chunks

    @property
    def tables(self) -> list[str]:
        """The names of the tables."""
        return list(self.manifest["tables"])

    @property
    def is_sweep(self) -> bool:
        return bool(self.manifest["kind"] == "sweep")

    @property
    def is_complete(self) -> bool:
        """Whether every round, or every run of a sweep, is stored."""
        return bool(self.manifest["done"] == self.manifest["total"])

    @property
    def round_hours(self) -> float:
        return float(self.manifest["scenario"]["round_minutes"]) / 60

    def spec(self, name: str) -> TableSpec:
        """A stored table's columns, with their units and meanings."""
        if name not in self.manifest["tables"]:
            hint = nearest_hint(name, self.tables) or f" It has {', '.join(self.tables)}."
            raise InputError(Problem(f"there is no table '{name}'.{hint}", self.folder))
        return spec_in(self.manifest, name)

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """A table, or only some of its columns."""
        frame: pd.DataFrame = pa.concat_tables(self._parts(name, columns)).to_pandas()
        return frame

    def chunks(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """A table piece by piece, for one that is too large to hold. No round is split."""
        for part in self._parts(name, columns):
            yield part.to_pandas()

    def totals(self, name: str, by: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
        """Sums of some columns by group, in little memory. A sum of nothing is missing."""
        return grouped_sums(self.chunks(name, [*by, *columns]), by)

    def _parts(self, name: str, columns: Sequence[str] | None) -> Iterator[Any]:
        schema = schema_of(self.spec(name), self.manifest["bus_ids_are_text"])
        wanted = list(columns or schema.names)
        for column in wanted:
            if column not in schema.names:
                raise InputError(
                    f"{name} has no column '{column}'.{nearest_hint(column, schema.names)}"
                )
        is_empty = True
        for part in self._stored_parts(name, wanted):
            is_empty = is_empty and not len(part)
            if len(part):
                yield part
        if is_empty:
            yield schema.empty_table().select(wanted)

    def _stored_parts(self, name: str, columns: list[str]) -> Iterator[Any]:
        if self.folder is None:
            yield from (chunk[name].select(columns) for chunk in self._chunks if name in chunk)
            return
        for chunk in self.manifest["parts"].get(name, ()):
            yield read_part(part_path(self.folder, name, chunk), columns)


def grouped_sums(parts: Iterable[pd.DataFrame], by: Sequence[str]) -> pd.DataFrame:
    """Added up in blocks of one size, so that no digit depends on where a run's chunks ended."""
    keys, sums, waiting = list(by), [], []
    for part in parts:
        waiting.append(part)
        if sum(map(len, waiting)) > _BLOCK_ROWS:
            rows = pd.concat(waiting)
            *blocks, rest = (
                rows.iloc[at : at + _BLOCK_ROWS] for at in range(0, len(rows), _BLOCK_ROWS)
            )
            sums += [block.groupby(keys, sort=False).sum(min_count=1) for block in blocks]
            waiting = [rest]
    sums.append(pd.concat(waiting).groupby(keys, sort=False).sum(min_count=1))
    return pd.concat(sums).groupby(keys, sort=False).sum(min_count=1)
