"""Saving a page's charts as files, each with its numbers."""

import warnings
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from market_sim.errors import InputError, InputWarning, nearest_hint
from market_sim.files import whole_files, writing_to
from market_sim.inputs.spreadsheets import write_csv
from market_sim.report.parts import Chart, Page, View
from market_sim.report.plots import NetworkMap

_FORMATS = ("svg", "pdf", "png")
_NARROWEST_MM, _WIDEST_MM = 70, 500
_CAPTIONS = "captions.txt"


def check_request(format: str, width_mm: float) -> None:
    if format not in _FORMATS:
        raise InputError(f"the format must be svg, pdf or png, not '{format}'")
    if not _NARROWEST_MM <= width_mm <= _WIDEST_MM:
        raise InputError(
            f"the width must be from {_NARROWEST_MM} to {_WIDEST_MM} mm, not {width_mm:g}"
        )
    if find_spec("matplotlib") is None:
        raise InputError(
            "saving figures needs Matplotlib. Install market-sim with its `figures` extra, or run:"
            " pip install matplotlib"
        )


def _chosen(page: Page, patterns: Sequence[str]) -> dict[str, tuple[Chart, View]]:
    views = {
        name: (chart, view) for chart in page.charts() for name, view in chart.named_views().items()
    }
    if not views:
        raise InputError("these results have no figures, as nothing in them has cleared")
    firsts = [chart.name for chart in page.charts()]
    for pattern in patterns:
        if any(fnmatchcase(name, pattern) for name in views):
            continue
        former = {
            name: (chart, view)
            for chart in page.charts()
            for name, view in chart.views_by_former_name().items()
            if fnmatchcase(name, pattern)
        }
        if not former:
            raise InputError(
                f"there is no figure '{pattern}'.{nearest_hint(pattern, views)}"
                f" The charts are {', '.join(firsts)}."
            )
        views |= former
    return {
        name: found
        for name, found in views.items()
        if any(fnmatchcase(name, pattern) for pattern in patterns or firsts)
    }


def _rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    yield [table.index.name, *table.columns]
    cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    yield from ([key, *row] for key, row in zip(table.index.tolist(), cells, strict=True))


def _caption(name: str, chart: Chart, view: View) -> str:
    title, plot, note = chart.title_of(view), view.plot, chart.note_of(view)
    if isinstance(plot, NetworkMap):
        shown = plot.snapshots[plot.opens_on]
        title += f" ({shown.title})" * (len(plot.snapshots) > 1)
        note = f"{shown.note} {note}"
    return f"{name}\n{title}. Unit: {plot.unit}. {note}".strip() + "\n"


def _captions(path: Path, new: dict[str, str]) -> str:
    """Figures that were saved here before keep theirs."""
    entries = path.read_text("utf-8", "replace").split("\n\n") if path.is_file() else []
    earlier = {entry.partition("\n")[0]: entry.strip() + "\n" for entry in entries if entry.strip()}
    return "\n".join((earlier | new).values())


def save_figures(
    page: Page, folder: Path, format: str, patterns: Sequence[str], width_mm: float
) -> list[Path]:
    from market_sim.report.paper.drawing import rendered

    chosen = _chosen(page, patterns)
    pictures, tables = {}, {}
    lacks_letters = False
    for name, (_, view) in chosen.items():
        picture = rendered(view.plot, format, width_mm)
        pictures[folder / f"{name}.{format}"] = picture.content
        lacks_letters |= picture.lacks_letters
        for part, table in view.plot.tables().items():
            tables[folder / ".".join(filter(None, [name, part, "csv"]))] = table
    if lacks_letters and format != "svg":
        cause = "the font lacks some letters of your names. As SVG they stay text, and show."
        warnings.warn(cause, InputWarning, stacklevel=3)
    paths = [*sorted([*pictures, *tables]), folder / _CAPTIONS]
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        captions = {name: _caption(name, *found) for name, found in chosen.items()}
        contents = pictures | {paths[-1]: _captions(paths[-1], captions).encode()}
        with whole_files(paths) as drafts:
            for path, draft in zip(paths, drafts, strict=True):
                if path in tables:
                    write_csv(draft, _rows(tables[path]))
                else:
                    draft.write_bytes(contents[path])
    return paths
