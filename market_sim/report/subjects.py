"""Results and comparisons with their reports. The charts' code is loaded only when it is used."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from market_sim.errors import InputError
from market_sim.report.tariff_rates import charges_by
from market_sim.results.comparison import CaseDifferences
from market_sim.results.folder import REPORT
from market_sim.results.manifest import read_manifest
from market_sim.results.reading import ResultTables


class _WithFigures:
    def figures(self) -> dict[str, Any]:
        """The report's charts as Plotly figures, by name."""
        from market_sim.report.web.figures import plotly_figures

        return plotly_figures(self._page())

    def save_figures(
        self,
        folder: str | PathLike[str],
        format: str = "svg",
        only: str | Sequence[str] = (),
        width_mm: float = 160,
    ) -> list[Path]:
        """Save the report's charts for a paper, each with its data. Needs the extra `figures`.

        Args:
            folder: Gets NAME.svg and NAME.csv for each chart, and `captions.txt`.
            format: `svg`, `pdf` or `png`.
            only: Names of figures, in which `*` stands for any text. By default each chart is
                saved as the report opens it, without the other choices of its menu.
            width_mm: The figures' width. Their text keeps its size.

        Returns:
            The files that were written.
        """
        from market_sim.report.paper.saving import check_request, save_figures

        check_request(format, width_mm)
        patterns = [only] if isinstance(only, str) else list(only)
        return save_figures(self._page(), Path(folder), format, patterns, width_mm)

    def _write_report(self, path: Path) -> Path:
        from market_sim.report.web.writing import write_report

        return write_report(self._page(), path)

    def _page(self) -> Any:
        from market_sim.report.pages import page_of

        assert isinstance(self, ResultTables | CaseDifferences)
        return page_of(self)


class Results(ResultTables, _WithFigures):
    """The tables of a run or a sweep. Each is an attribute and a long DataFrame.

    `run`, `sweep` and `load` return one. `tables` lists the names.

    Examples:
        >>> results = market_sim.run("ames", overrides={"rounds": 1})
        >>> results.demand["p_mw"].tolist()
        [350.0, 300.0, 250.0]
        >>> round(results.metrics["mean_price"], 1)
        30.2
    """

    def report(self, path: str | PathLike[str] | None = None) -> Path:
        """Write the HTML report, by default into the result folder."""
        if path is not None:
            return self._write_report(Path(path))
        if self.folder is None:
            raise InputError("these results have no folder, so the report needs a path")
        return self._write_report(self.folder / REPORT)

    def charges_by(self, place: Literal["side", "zone", "bus", "branch"] = "zone") -> pd.DataFrame:
        """The transmission charges of a whole run, for each rule, side and place.

        Args:
            place: What to add up by. `branch` needs `transco.by_branch`.

        Returns:
            By `method`, `side` and place: `amount` in $, the users' `energy_mwh` and their highest
            total `peak_mw`, and the amount `per_mwh` and `per_kw_year` of that peak. A branch's
            rates are on all users of the side, so they add up to the side's.

        Examples:
            >>> results = market_sim.run("garver")
            >>> float(results.charges_by("side").loc[("mw-mile", "load"), "amount"].round())
            170000.0
        """
        return charges_by(self, place)

    def export(self, folder: str | PathLike[str], format: str = "csv") -> list[Path]:
        """Write every table as a CSV file, or all as one `xlsx` workbook."""
        from market_sim.results.export import export

        return export(self, Path(folder), format)


class Comparison(CaseDifferences, _WithFigures):
    """How cases differ from the first, with paired confidence intervals where those hold.

    `compare` returns one. Each table has `case`, its own keys, `base`, `value`, `difference`,
    `ci_low` and `ci_high`. Where an interval is missing, `notes` says how many seeds it needs.

    Examples:
        >>> comparison = market_sim.compare("carbon", overrides={"rounds": 1})
        >>> list(comparison.cases)
        ['base', 'carbon-20', 'carbon-50']
    """

    cases: dict[str, Results]  # type: ignore[assignment]

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the HTML report."""
        return self._write_report(Path(path))


def load(folder: str | PathLike[str]) -> Results:
    """Open a result folder. An unfinished one gives what was stored so far.

    Args:
        folder: The `out` of a run or a sweep, from this release or an earlier one.

    Examples:
        >>> _ = market_sim.run("ames", "hour", overrides={"rounds": 1}, report=False)
        >>> market_sim.load("hour")
        <Results of ames: 1 of 1 rounds>
    """
    path = Path(folder)
    return Results(read_manifest(path), path)
