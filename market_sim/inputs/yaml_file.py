"""YAML as plain data, with the line of every key.

Plain values follow YAML 1.2: `1e6` is a number, `010` is ten, and `no` and `12:30` are text.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from market_sim.errors import InputError, Problem
from market_sim.inputs.limits import MAX_NESTING, MAX_YAML_BYTES, MAX_YAML_VALUES
from market_sim.inputs.text import read_text

_INTEGER = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3}){0,9}")
_FLOAT = re.compile(r"[-+]?([0-9]+(_[0-9]{3})*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null")),
    **{"true": True, "false": False, ".inf": math.inf, "-.inf": -math.inf, ".nan": math.nan},
}
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


@dataclass(frozen=True)
class YamlDocument:
    data: Any
    lines: dict[tuple[Any, ...], int]

    def line_of(self, steps: Sequence[Any]) -> int | None:
        return self.lines.get(tuple(steps))


def read_yaml(path: Path) -> YamlDocument:
    return _parse(read_text(path, MAX_YAML_BYTES), path)


def parse_yaml_value(text: str) -> Any:
    """A value given on the command line."""
    return _parse(text, f"the value {text!r}").data


def _parse(text: str, file: Path | str) -> YamlDocument:
    text = text.replace("\xa0", " ")
    try:
        _check_events(text, file)
        root = yaml.compose(text, Loader=_LOADER)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        cause = " ".join(filter(None, [error.problem, error.context]))
        if line and re.match(r" *\t", "".join(text.split("\n")[line - 1 : line])):
            cause = "indent with spaces, not tabs"
        elif error.context_mark and error.context_mark.line + 1 != line:
            cause += f" that starts in line {error.context_mark.line + 1}"
        raise InputError(Problem(f"is not valid YAML: {cause}", file, line)) from None
    except (yaml.YAMLError, UnicodeError) as error:
        cause = f"is not valid YAML: {str(error).splitlines()[0]}"
        raise InputError(Problem(cause, file)) from None
    builder = _Builder(file)
    data = None if root is None else builder.value(root, ())
    if builder.problems:
        raise InputError(*dict.fromkeys(builder.problems))
    return YamlDocument(data, builder.lines)


def _check_events(text: str, file: Path | str) -> None:
    """Before composing, which recurses and so can't meet deep nesting."""
    depth = 0
    for event in yaml.parse(text, Loader=_LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        line = event.start_mark.line + 1 if event.start_mark else None
        if depth > MAX_NESTING:
            raise InputError(Problem(f"is nested more than {MAX_NESTING} deep", file, line))
        if tag := getattr(event, "tag", None):
            raise InputError(Problem(f"tags such as {tag} are not read", file, line))


class _Builder:
    def __init__(self, file: Path | str) -> None:
        self._file = file
        self._count = 0
        self.lines: dict[tuple[Any, ...], int] = {}
        self.problems: list[Problem] = []

    def value(self, node: yaml.Node, steps: tuple[Any, ...], depth: int = 0) -> Any:
        self._count += 1
        if self._count > MAX_YAML_VALUES or depth > MAX_NESTING:
            cause = (
                f"with its aliases written out, it has more than {MAX_YAML_VALUES:,} values"
                f" or is nested more than {MAX_NESTING} deep"
            )
            raise InputError(self._problem(cause, node))
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _plain(node.value)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, steps, depth + 1)
        if _has_decimal_commas(node.value):
            cause = "this list seems to have decimal commas; write 0.8, not 0,8"
            self.problems.append(self._problem(cause, node))
        for index, item in enumerate(node.value):
            self.lines[*steps, index] = item.start_mark.line + 1
        return [self.value(item, (*steps, k), depth + 1) for k, item in enumerate(node.value)]

    def _mapping(self, node: yaml.Node, steps: tuple[Any, ...], depth: int) -> dict[Any, Any]:
        own: dict[Any, Any] = {}
        merged: dict[Any, Any] = {}
        first_lines: dict[str, int] = {}
        for key_node, item in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                self.problems.append(self._problem("a key must be a word or a number", key_node))
                continue
            key, line = key_node.value, key_node.start_mark.line + 1
            if key == "<<":
                others = self.value(item, steps, depth)
                for other in others if isinstance(others, list) else [others]:
                    if not isinstance(other, dict):
                        raise InputError(self._problem("<< takes keys and values", key_node))
                    merged = other | merged
                continue
            if key in first_lines:
                cause = f"the key '{key}' is given twice, first in line {first_lines[key]}"
                self.problems.append(self._problem(cause, key_node))
            first_lines.setdefault(key, line)
            self.lines[*steps, key] = line
            own[key] = self.value(item, (*steps, key), depth)
        return merged | own

    def _problem(self, cause: str, node: yaml.Node) -> Problem:
        return Problem(cause, self._file, node.start_mark.line + 1)


def _plain(text: str) -> Any:
    signed = text.replace("−", "-")
    if _INTEGER.fullmatch(signed):
        return int(signed)
    if _FLOAT.fullmatch(signed):
        return float(signed)
    return _WORDS.get(text.lower(), text)


def _has_decimal_commas(items: list[yaml.Node]) -> bool:
    """[0,8, 0,9] would pass for four whole numbers. Its uneven spacing gives it away."""
    if not all(isinstance(item.value, str) and item.value.lstrip("-").isdigit() for item in items):
        return False
    gaps = {
        after.start_mark.column - before.end_mark.column > 1
        for before, after in pairwise(items)
        if after.start_mark.line == before.end_mark.line
    }
    return len(gaps) == 2 and any(item.value.startswith("0") for item in items)
