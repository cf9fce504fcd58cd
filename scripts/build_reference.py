"""Write the docs' reference tables from the schemas, between their marks in each page.

python scripts/build_reference.py
"""

import json
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel, TypeAdapter

from market_sim import Scenario
from market_sim.agents.strategies import BUILT_IN
from market_sim.experiments.sweeps.tables import sweep_tables
from market_sim.network.columns import TABLES
from market_sim.network.elements import REQUIRED
from market_sim.results.metrics import metrics_in
from market_sim.scenario.origin import models_in
from market_sim.simulation.declarations import Declarations
from market_sim.simulation.runner import tables_of

DOCS = Path(__file__).parents[1] / "docs"
METRICS = [metric.as_column for metric in metrics_in()]
AS_IN_THE_NETWORK = ("buses", "branches", "generators")


def table(headers, rows):
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join(str(c).split()).replace("|", "\\|") for c in line) + " |"
        for line in lines
    )


def summary(documented):
    """The first paragraph of a docstring. The rest is for the API reference."""
    return " ".join(documented.__doc__.split("\n\n")[0].split())


def shown(default):
    if isinstance(default, BaseModel):
        is_choice = len(type(default).model_fields) < 3
        return shown(getattr(default, "kind", getattr(default, "model", None))) if is_choice else ""
    if default in (None, (), {}, "") or default != default:
        return ""
    if type(default) is float:
        return f"`{default:g}`"
    return f"`{default if isinstance(default, str) else json.dumps(default)}`"


def choices(annotation):
    if get_origin(annotation) is Literal:
        return [value for value in get_args(annotation) if value != "all"]
    return [value for inner in get_args(annotation) for value in choices(inner)]


def _is_list(annotation):
    return "tuple[" in annotation and "SeriesFile" not in annotation


def sections(model, path, seen):
    """The model's keys, and then each section below it."""
    rows, below = [], []
    # A section's own keys come before those that it shares with others.
    for key in sorted(
        model.model_fields, key=lambda key: key not in vars(model).get("__annotations__", {})
    ):
        field, inner = model.model_fields[key], list(models_in(model.model_fields[key].annotation))
        inner = list(dict.fromkeys(inner))
        written = str(field.annotation)
        place = f"{path}.{key}".lstrip(".") + (
            ".NAME" if written.startswith("dict[") else ".N" if _is_list(written) else ""
        )
        meaning = field.description or ""
        if len(options := choices(field.annotation)) > 1:
            meaning += " One of " + ", ".join(f"`{option}`" for option in options) + "."
        if place.removesuffix(".NAME") in AS_IN_THE_NETWORK:
            meaning += f" Each takes [the columns of its table](networks.md#{key})."
            inner = [
                own
                for changes in inner
                for column in changes.model_fields.values()
                for own in models_in(column.annotation)
            ][:1]
            place += ".cost"
        elif inner and len(inner) == 1:
            target = seen.get(inner[0], place)
            meaning += f" See [`{target}`](#{target.lower().replace('.', '')})."
        for own in inner:
            if own not in seen:
                seen[own] = place
                below.append(
                    (
                        own,
                        place
                        + (f": {own.model_fields['model'].default}" if len(inner) > 1 else ""),
                    )
                )
        if key != "model" or len(options) > 1:
            rows.append(
                [
                    f"`{key}`",
                    "required"
                    if field.is_required()
                    else shown(field.get_default(call_default_factory=True)),
                    meaning,
                ]
            )
    title = f"`{path}`" if path else "Top level"
    yield "\n\n".join(
        [
            f"## {title}",
            summary(model),
            *([table(["Key", "Default", "Meaning"], rows)] if rows else []),
        ]
    )
    for own, place in below:
        yield from sections(own, place, seen)


def result_tables(specs):
    for spec in specs:
        rows = [
            [f"`{c.name}`", c.unit, c.meaning]
            for c in spec.columns
            if c.name not in ("round", "run") and (spec.name != "runs" or c not in METRICS)
        ]
        yield f"### `{spec.name}`\n\n{spec.meaning}\n\n{table(['Column', 'Unit', 'Meaning'], rows)}"


def network_tables():
    for name, (kind, noun) in TABLES.items():
        rows = [
            [
                f"`{noun if spec.name == 'id' else spec.name}`",
                "required"
                if spec.metadata["default"] is REQUIRED
                else shown(spec.metadata["default"]),
                spec.metadata["meaning"],
            ]
            for spec in sorted(fields(kind), key=lambda spec: spec.name == "in_service")
        ]
        yield f"### `{name}`\n\n{table(['Column', 'Default', 'Meaning'], rows)}"


def parameters(strategy):
    """Pydantic reads a docstring only in the class that declares the parameter."""
    found = {}
    for own in filter(is_dataclass, reversed(strategy.__mro__)):
        found = TypeAdapter(own).json_schema().get("properties", {}) | found
    for key, facts in found.items():
        options = ", ".join(f"`{option}`" for option in facts.get("enum", ()))
        meaning = facts["description"] + (options and f" One of {options}.")
        yield f"`{key}`", shown(facts.get("default")), meaning


def strategies():
    told = set()
    for base, kinds in BUILT_IN.items():
        rows = []
        for kind, strategy in kinds.items():
            own = list(parameters(strategy))
            rows += [
                [f"`{kind}`", "", "", summary(strategy)],
                *(["", *row] for row in own if row not in told),
            ]
            if shared := [row[0] for row in own if row in told]:
                rows.append(["", ", ".join(shared), "", "As above."])
            told.update(own)
        role = base.__name__.removesuffix("Strategy").upper()
        yield f"### {role}s\n\n{table(['Kind', 'Key', 'Default', 'Meaning'], rows)}"


def current(page):
    """The page's text with its reference tables up to date."""
    parts = {
        "scenario keys": lambda: sections(Scenario, "", {}),
        "result tables": lambda: result_tables(tables_of(Declarations())),
        "sweep tables": lambda: result_tables(sweep_tables((), Declarations(), keeps_tables=False)),
        "metrics": lambda: [
            table(
                ["Metric", "Unit", "Meaning"], [[f"`{m.name}`", m.unit, m.meaning] for m in METRICS]
            )
        ],
        "network tables": network_tables,
        "strategies": strategies,
    }
    return re.sub(
        r"(<!-- generated: (.+?) -->).*?(<!-- end -->)",
        lambda mark: "\n\n".join([mark[1], *parts[mark[2]](), mark[3]]),
        page.read_text("utf-8"),
        flags=re.S,
    )


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(current(page), "utf-8")
