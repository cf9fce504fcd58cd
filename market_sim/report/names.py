"""How agents and units are called in charts."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any

import pandas as pd

from market_sim.report.parts import distinct
from market_sim.results.reading import ResultTables

_LONGEST_NAME = 60


def shortened(names: Iterable[Any]) -> list[str]:
    """Short enough for a legend or an axis, and still distinct."""
    half = _LONGEST_NAME // 2
    texts = (" ".join(str(name).split()) for name in names)
    return distinct(t if len(t) <= _LONGEST_NAME else f"{t[:half]}…{t[-half:]}" for t in texts)


def wrapped(text: str, width: int) -> list[str]:
    """Lines that break at spaces, or else after the steps of a scenario key."""
    breakable = re.sub(r"(?<=[a-z])\.|=", "\\g<0>\t", text)
    pieces = textwrap.wrap(breakable, width, expand_tabs=False, replace_whitespace=False)
    return [piece.replace("\t", "") for piece in pieces] or [""]


def unit_names(generators: pd.DataFrame) -> "pd.Series[str]":
    """By generator: its own name, or else its owner's, with its number if that has several."""
    owned = generators["agent"].value_counts()
    names = [
        name or (agent if owned.get(agent) == 1 else f"{agent}, unit {number}")
        for number, name, agent in generators[["generator", "name", "agent"]].to_numpy()
    ]
    return pd.Series(distinct(names), generators["generator"])


def stored_agent_names(results: ResultTables) -> dict[str, str]:
    """`agent_names` of a run or a sweep. An earlier release's sweep may not have kept them."""
    if "generators" in results.tables:
        return agent_names(results.table("generators", ["generator", "name", "agent"]))
    return dict(results.manifest.get("agent_names", {}))


def agent_names(generators: pd.DataFrame) -> dict[str, str]:
    """A GENCO that was made for a named unit goes by that name. Its own finds it in the tables."""
    return {
        agent: f"{name} ({agent})"
        for number, name, agent in generators[["generator", "name", "agent"]].to_numpy()
        if name and agent == f"genco-{number}"
    }
