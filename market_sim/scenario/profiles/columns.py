"""Which columns hold the series, what each is called, and which of them a scenario asks for."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from market_sim.arrays import Ints
from market_sim.errors import InputError, nearest_hint
from market_sim.inputs.tables import as_label, key_of
from market_sim.scenario.profiles.profile import Label
from market_sim.scenario.profiles.row_times import RowTimes
from market_sim.scenario.profiles.settings import SeriesFile
from market_sim.scenario.profiles.sheet import Sheet
from market_sim.scenario.profiles.time_columns import SERIES_KEYS

Role: TypeAlias = Literal["actual", "forecast"]

_GROUP_KEY = re.compile(r"(\w+_)?(zone|area|region|fuel|unit|id|ptid)")
_FORECAST = re.compile(r"forecast|day.?ahead|prognos", re.IGNORECASE)
_UNIT = re.compile(r"(?:^|[\[(_ ])([kmg]wh?)(?:[\])]|$)", re.IGNORECASE)
_FLAGS = {"y", "n", "yes", "no", "true", "false"}


class Layout(NamedTuple):
    labels: list[Label]
    value_columns: list[int]
    """One for each series, or one for all of them in a long table."""
    series_of_row: Ints | None = None
    """In a long table. −1 for a row that is not asked for."""


def simplified(name: str) -> str:
    """`FAR_WEST`, `FarWest` and `Far West (MW)` are one name."""
    return key_of(_UNIT.sub("", name) or name).replace("_", "")


def unit_in(name: str) -> str | None:
    return match[1].lower() if (match := _UNIT.search(name)) else None


def layout_of(sheet: Sheet, times: RowTimes, source: SeriesFile, role: Role) -> Layout:
    rest = [k for k in range(len(sheet.names)) if k not in times.columns]
    namers = _naming_columns(sheet, rest, times)
    values = [k for k in rest if k not in namers and not sheet.is_text(k)]
    if not values:
        # Reading the likeliest column as numbers then says what is wrong with it.
        values = [k for k in rest if k not in namers][-1:]
    is_unnamed = len(values) > 1 and not all(sheet.names[k] for k in values)
    if is_unnamed and not sheet.names[0] and all(sheet.names[1:]):
        values.remove(0)  # the index that pandas writes
    elif not values or is_unnamed:
        cause = "needs one column of values, or a named column for each series"
        raise InputError(sheet.problem(cause))
    if source.values is not None:
        headers = [Label(sheet.names[k]) for k in values]
        values = [values[k] for k in _chosen(sheet, headers, [source.values])]
    if len(values) > 1 and namers and len(sheet.distinct(namers[0])) == 1:
        namers = []
    wanted = source.columns
    if namers:
        return _long(sheet, namers, values, wanted, role)

    labels = [Label(sheet.names[k]) for k in values]
    if wanted is not None:
        chosen = _chosen(sheet, labels, wanted)
        return Layout(list(chosen.values()), [values[k] for k in chosen])
    names = [label.name for label in labels]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(sheet.problem(f"the column '{twice[0]}' is there twice"))
    if words := [sheet.names[k] for k in rest if k not in values and not _is_flag(sheet, k)]:
        sheet.note(f"columns of text are passed over: {', '.join(words)}.")
    values = _in_role(sheet, values, role)
    return Layout([Label(sheet.names[k]) for k in values], values)


def _is_flag(sheet: Sheet, column: int) -> bool:
    return {cell.casefold() for cell in sheet.sample(column)} <= _FLAGS


def _naming_columns(sheet: Sheet, rest: list[int], times: RowTimes) -> list[int]:
    """In a long table, the column that names the series, and then others that describe them."""
    named = [k for k in rest if sheet.keys[k] in SERIES_KEYS]
    is_long = times.walls is not None and len(np.unique(times.walls)) <= 0.6 * len(sheet)
    if not is_long:
        return named[:1]
    others = [
        k
        for k in rest
        if k not in named
        and (sheet.is_text(k) or _GROUP_KEY.fullmatch(sheet.keys[k]))
        and not _is_flag(sheet, k)
        and "" not in sheet.distinct(k)
    ]
    # Of two columns that tell as many series apart, a name is better than a number.
    return sorted(named + others, key=lambda k: (-len(sheet.distinct(k)), not sheet.is_text(k)))


def _in_role(sheet: Sheet, values: list[int], role: Role) -> list[int]:
    """A table with forecasts beside actual values gives those that are asked for."""
    is_wanted = role == "forecast"
    fitting = [k for k in values if bool(_FORECAST.search(sheet.names[k])) == is_wanted]
    if not fitting or fitting == values:
        return values
    sheet.note(f"the {role} values are those of {', '.join(sheet.names[k] for k in fitting)}.")
    return fitting


def _long(
    sheet: Sheet,
    namers: list[int],
    values: list[int],
    wanted: Sequence[str] | Mapping[str, Sequence[str]] | None,
    role: Role,
) -> Layout:
    if wanted is not None and not isinstance(wanted, Mapping):
        headers = {simplified(sheet.names[k]): k for k in values}
        values = [headers[simplified(n)] for n in wanted if simplified(n) in headers] or values
        wanted = [name for name in wanted if simplified(name) not in headers] or None
    if len(values := _in_role(sheet, values, role)) > 1:
        cause = (
            f"names its series in '{sheet.names[namers[0]]}', so it needs one column of values."
            f" Choose with `values` from {', '.join(sheet.names[k] for k in values)}."
        )
        raise InputError(sheet.problem(cause))

    encoded = sheet.columns[namers[0]].dictionary_encode()
    codes = np.array(encoded.indices, np.intp)
    first_rows = np.unique(codes, return_index=True)[1]
    described = [map(as_label, sheet.columns[k].take(first_rows).to_pylist()) for k in namers]
    labels = [Label(name, tuple(aliases)) for name, *aliases in zip(*described, strict=True)]
    chosen = dict(enumerate(labels)) if wanted is None else _chosen(sheet, labels, wanted)
    series = np.full(len(labels), -1)
    series[list(chosen)] = range(len(chosen))
    return Layout(list(chosen.values()), values, series[codes])


def _chosen(
    sheet: Sheet, labels: list[Label], wanted: Sequence[str] | Mapping[str, Sequence[str]]
) -> dict[int, Label]:
    """By position among `labels`, with what each is to drive."""
    pairs: list[tuple[str, str | None]]
    if not isinstance(wanted, Mapping):
        pairs = [(name, None) for name in wanted]
    else:
        pairs = [(name, target) for name, targets in wanted.items() for target in targets]
        # A mapping is as clear the other way round.
        swapped: list[tuple[str, str | None]] = [(str(target), name) for name, target in pairs]
        if _fit(labels, swapped) > _fit(labels, pairs):
            pairs = swapped
    chosen: dict[int, Label] = {}
    names = [label.name for label in labels]
    for name, target in pairs:
        found = _called(labels, name) or _partly_called(labels, name)
        if len(found) > 1 and not _called(labels, name):
            cause = f"'{name}' could be {' or '.join(repr(names[k]) for k in found[:6])}"
            raise InputError(sheet.problem(cause))
        if not found:
            listing = f" It has {', '.join(names[:30])}{', …' if len(names) > 30 else ''}."
            cause = f"has no column or series '{name}'.{nearest_hint(name, names) or listing}"
            raise InputError(sheet.problem(cause))
        for position in found:
            label = chosen.get(position, labels[position])
            if target is None:
                chosen[position] = label._replace(aliases=(*label.aliases, name))
            else:
                chosen[position] = label._replace(targets=(*label.targets, target))
    return chosen


def _fit(labels: list[Label], pairs: Sequence[tuple[str, str | None]]) -> tuple[bool, bool]:
    """Whether all first names are found in full, and whether at least in part."""
    names = [name for name, _ in pairs]
    in_part = all(_called(labels, name) or _partly_called(labels, name) for name in names)
    return all(_called(labels, name) for name in names), in_part


def _called(labels: list[Label], name: str) -> list[int]:
    key = simplified(name)
    return (
        [k for k, label in enumerate(labels) if label.name == name]
        or [k for k, label in enumerate(labels) if simplified(label.name) == key]
        or [k for k, label in enumerate(labels) if key in map(simplified, label.aliases)]
        or [k for k, label in enumerate(labels) if simplified(_before_unit(label.name)) == key]
    )


def _before_unit(name: str) -> str:
    return re.split(r" ?[\[(]", name, maxsplit=1)[0] if unit_in(name) else name


def _partly_called(labels: list[Label], name: str) -> list[int]:
    """Operators' headers are long, so whole words from one are enough."""
    if name.isdigit():
        return []
    words = f"_{key_of(name)}_"
    return [k for k, label in enumerate(labels) if words in f"_{key_of(label.name)}_"]
