"""A run's or a sweep's stored tables, with the tables and figures that follow from them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from market_sim.errors import InputError, nearest_hint
from market_sim.notebooks import summary_html
from market_sim.results.burn_in import metrics_after_burn_in
from market_sim.results.by_year import metrics_by_year
from market_sim.results.metrics import metrics_in
from market_sim.results.regret import LEVEL_GAINS, REGRET, convergence_notes, regret_table
from market_sim.results.stored import StoredTables, grouped_sums
from market_sim.results.sweep_statistics import DERIVED, sweep_notes
from market_sim.results.weights import round_weights
from market_sim.wording import number

_HEADLINE_METRICS = ("mean_price", "cost", "load_mwh", "shed_mwh")


class ResultTables(StoredTables):
    """All of `market_sim.Results` but its report and export."""

    @property
    def tables(self) -> list[str]:
        """The names of the tables."""
        return [*self.manifest["tables"], *self._derived]

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """A table, or only some of its columns."""
        if name in self._derived:
            derived: pd.DataFrame = self._derived[name](self)
            return derived[list(columns)] if columns else derived
        return super().table(name, columns)

    def chunks(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """A table piece by piece, for one that is too large to hold. No round is split."""
        if name in self._derived:
            yield self.table(name, columns)
        else:
            yield from super().chunks(name, columns)

    @property
    def has_years(self) -> bool:
        return bool(self.manifest["scenario"].get("years"))

    def totals(self, name: str, by: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
        """Sums of some columns by group, in little memory. A sum of nothing is missing.

        In a run of years each round counts by its weight, and money is a present value.
        """
        if self.is_sweep or not self.has_years or name in self._derived:
            return super().totals(name, by, columns)
        units = {column.name: column.unit for column in self.spec(name).columns}
        if "round" not in units:
            return super().totals(name, by, columns)
        weights = round_weights(self.rounds)

        def weighted(part: pd.DataFrame) -> pd.DataFrame:
            rounds = part["round"].to_numpy()
            amounts = {c: part[c] * weights.for_unit(units[c])[rounds] for c in columns}
            return part[list(by)].assign(**amounts)

        parts = self.chunks(name, list(dict.fromkeys(["round", *by, *columns])))
        return grouped_sums(map(weighted, parts), by)

    @cached_property
    def metrics(self) -> dict[str, float]:
        """The figures of a run, after `metrics.burn_in_rounds`. A sweep has them in `runs`."""
        if self.is_sweep:
            raise InputError("a sweep's metrics are in its tables `runs` and `summary`")
        return metrics_after_burn_in(self)

    @property
    def notes(self) -> list[str]:
        """What the figures can't tell, for want of seeds, exact commitments or convergence."""
        return sweep_notes(self) if self.is_sweep else convergence_notes(self)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name == "manifest":
            raise AttributeError(name)
        if name not in self.tables:
            hint = nearest_hint(name, self.tables)
            raise AttributeError(f"these results have no table '{name}'.{hint}")
        frame = vars(self)[name] = self.table(name)
        return frame

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.tables})

    def _repr_html_(self) -> str:
        scenario, unit = self.manifest["scenario"], "runs" if self.is_sweep else "rounds"
        facts = {
            "network": Path(scenario["network"]).name,
            unit: f"{self.manifest['done']:,} of {self.manifest['total']:,}",
        }
        if "calendar" in self.manifest:
            facts["start"] = self.manifest["calendar"]["start"].replace("T", " ")
        if self.folder:
            facts["folder"] = str(self.folder)
        if self.manifest["done"]:
            statuses = self.table(unit, ["status"])["status"].value_counts()
            facts["status"] = ", ".join(f"{count:,} {name}" for name, count in statuses.items())
        if self.manifest["done"] and not self.is_sweep:
            for metric in metrics_in():
                if metric.name in _HEADLINE_METRICS:
                    facts[f"{metric.name}, {metric.unit}"] = number(self.metrics[metric.name])
        facts["tables"] = ", ".join(self.tables)
        hint = "Each table is an attribute. <code>.figures()</code> has the charts."
        return summary_html(f"Results of {scenario['name']}", facts, hint)

    def __repr__(self) -> str:
        manifest, unit = self.manifest, "runs" if self.is_sweep else "rounds"
        name = manifest["scenario"]["name"]
        return f"<Results of {name}: {manifest['done']} of {manifest['total']} {unit}>"

    @property
    def _derived(self) -> Mapping[str, Any]:
        if not self.is_sweep:
            has_gains = LEVEL_GAINS.name in self.manifest["tables"]
            derived: dict[str, Any] = {REGRET.name: regret_table} if has_gains else {}
            return derived | ({"years": metrics_by_year} if self.has_years else {})
        return DERIVED
