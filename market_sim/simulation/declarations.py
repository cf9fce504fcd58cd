"""The tables, metrics and charts of a run: the built-in ones, and those that it adds."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self, get_args

from market_sim.agents import trading
from market_sim.clearing.security import report as security
from market_sim.components.output import Output
from market_sim.errors import Problem, nearest_hint
from market_sim.market.records import ChartSpec, Column, ColumnType, Metric, TableSpec
from market_sim.registry import from_designs
from market_sim.results.metrics import DESIGNS_METRICS, metrics_in
from market_sim.results.regret import LEVEL_GAINS
from market_sim.scenario.setup import Setup
from market_sim.settlement.ledger import LEDGER
from market_sim.simulation import tables
from market_sim.simulation.supply_figures import capture_metrics

_KEYS = ("round", "run", "time", "year")
# Tables that sweeps and `Results` add, and the columns of a sweep's `runs`
_DERIVED_TABLES = (
    "runs",
    "summary",
    "drivers",
    "regret",
    "profits",
    "bus_prices",
    "replays",
    "years",
)
_RUN_COLUMNS = ("seed", "sample", "replicate", "status", "cause")


def _with_columns(rounds: TableSpec, metrics: Sequence[Metric]) -> TableSpec:
    added = (column for metric in metrics for column in metric.round_columns)
    return rounds._replace(columns=tuple(dict.fromkeys([*rounds.columns, *added])))


BUILT_IN_TABLES = (
    _with_columns(tables.ROUNDS, DESIGNS_METRICS),
    *tables.BY_ROUND,
    LEDGER,
    *trading.TABLES,
    *security.TABLES,
    *(table for own in from_designs("tables", "TABLES") for table in own),
    LEVEL_GAINS,
)
"""Every run has them, so a script need not ask which designs it had."""


class Declarations(NamedTuple):
    tables: tuple[TableSpec, ...] = BUILT_IN_TABLES
    """All that have rows by round, from `rounds` on."""
    metrics: tuple[Metric, ...] = ()
    """Beyond the built-in ones."""
    charts: tuple[ChartSpec, ...] = ()

    @classmethod
    def of(cls, setup: Setup, problems: list[Problem]) -> Self:
        declared = cls().adding((), capture_metrics(setup), ())
        parts: list[Output] = [*setup.components, *setup.participants.plugged_in]
        for part in parts:
            if part.is_plugin and (faults := list(declared._faults(part))):
                problems += [Problem(f"{part.name}: {fault}", key=part.key) for fault in faults]
                continue
            charts = part.charts or [
                ChartSpec(metric.meaning, "rounds", metric.round_columns[0].name)
                for metric in part.metrics
                if part.is_plugin
            ]
            declared = declared.adding(part.tables, part.metrics, charts)
        return declared

    def adding(
        self, specs: Sequence[TableSpec], metrics: Sequence[Metric], charts: Sequence[ChartSpec]
    ) -> Self:
        rounds, *others = self.tables
        return self._replace(
            tables=(_with_columns(rounds, metrics), *others, *specs),
            metrics=(*self.metrics, *metrics),
            charts=(*self.charts, *charts),
        )

    def joined(self, other: Self) -> Self:
        """For a sweep whose runs have different plug-ins or fuels."""
        tables, metrics = ({own.name for own in part} for part in (self.tables, self.metrics))
        return self.adding(
            [spec for spec in other.tables if spec.name not in tables],
            [metric for metric in other.metrics if metric.name not in metrics],
            [chart for chart in other.charts if chart not in self.charts],
        )

    def as_data(self) -> dict[str, Any]:
        """For a manifest, so that results open without the plug-ins' code."""
        metrics = [
            metric._asdict() | {"columns": [c._asdict() for c in metric.columns], "missing": None}
            for metric in self.metrics
        ]
        return {"own_metrics": metrics, "own_charts": [chart._asdict() for chart in self.charts]}

    def _faults(self, plugin: Output) -> Iterator[str]:
        for key, kind in (("tables", TableSpec), ("metrics", Metric), ("charts", ChartSpec)):
            own = getattr(plugin, key)
            if type(own) not in (list, tuple) or not all(isinstance(item, kind) for item in own):
                yield f"`{key}` must be a list of market_sim.{kind.__name__}"
                return
        taken = [spec.name for spec in (*self.tables, *tables.STATIC)] + list(_DERIVED_TABLES)
        yield from _name_faults("table", [spec.name for spec in plugin.tables], taken)
        for spec in plugin.tables:
            yield from _column_faults(spec.columns, _KEYS)
        taken = [metric.name for metric in (*metrics_in(), *self.metrics)] + [*_KEYS, *_RUN_COLUMNS]
        if faults := list(_name_faults("metric", [own.name for own in plugin.metrics], taken)):
            yield from faults
            return
        columns = dict.fromkeys(c for metric in plugin.metrics for c in metric.round_columns)
        yield from _column_faults(
            list(columns), [c.name for c in self.tables[0].columns] + [*_KEYS]
        )
        for metric in plugin.metrics:
            if metric.over_rounds not in (ways := get_args(Metric.__annotations__["over_rounds"])):
                yield f"'{metric.over_rounds}' is not one of {', '.join(ways)}"
            elif len(metric.round_columns) != 1 + (metric.over_rounds == "ratio"):
                yield f"the metric {metric.name} needs one column, or two for a ratio"
        drawable = {
            spec.name: {column.name: column.type for column in spec.columns}
            for spec in self.adding(plugin.tables, plugin.metrics, ()).tables
        }
        for title, table, column, by in plugin.charts:
            if table not in drawable:
                yield f"the chart '{title}' names no table.{nearest_hint(table, drawable)}"
            elif drawable[table].get(column) not in ("float", "int"):
                yield f"the chart '{title}' needs a column of numbers in {table}, not '{column}'"
            elif by is not None and (by == column or by not in drawable[table]):
                yield f"the chart '{title}' can't have its series by '{by}'"


def _name_faults(noun: str, names: Sequence[Any], taken: Sequence[str]) -> Iterator[str]:
    for number, name in enumerate(names):
        if not (isinstance(name, str) and name.isidentifier() and name.isascii()):
            yield f"a {noun}'s name takes letters, digits and underscores, not {name!r}"
        elif name.lower() in (other.lower() for other in (*taken, *map(str, names[:number]))):
            yield f"there is already a {noun} '{name}'"


def _column_faults(columns: Sequence[Any], taken: Sequence[str]) -> Iterator[str]:
    types = [kind for kind in get_args(ColumnType) if kind != "time"]
    if not all(isinstance(column, Column) and column.type in types for column in columns):
        yield f"each column must be a market_sim.Column of type {', '.join(types)}"
    else:
        yield from _name_faults("column", [column.name for column in columns], taken)
