"""The limits that bound in a run's last stage: in words by round, and as a table."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import pandas as pd

from market_sim.registry import from_designs
from market_sim.report.parts import LinkedText, Table, first_few
from market_sim.report.run.facts import Run
from market_sim.wording import number

_VOLTAGE = {"vm_max": "Upper voltage limit", "vm_min": "Lower voltage limit"}
# By the first word of the kind.
_FAMILIES = {
    "flow": "Rating",
    "angle": "Angle limit",
    "contingency": "N−1 limit",
    "dc": "Capacity",
    "q": "Reactive limit",
    "capability": "Reactive limit",
    "s": "MVA limit",
    "tap": "Tap limit",
    "upfc": "Range",
    "contracted": "Contracted output",
}
# Nearly every unit is at one of these in every round, which explains no price.
_UNITS_OWN = ("p", "reserve", "")


def _limit_rows(run: Run) -> Iterator[pd.DataFrame]:
    """Chunks of `limits` with each `limit` in words, without units' ranges of output."""
    generators = {f"generator {unit}": name for unit, name in run.unit_names.items()}
    for part in run.results.chunks("limits", ["round", "kind", "element", "shadow_price", "unit"]):
        words = {
            kind: _VOLTAGE.get(kind) or _FAMILIES.get(kind.partition("_")[0], kind)
            for kind in part["kind"].dropna().unique()
            if kind.partition("_")[0] not in _UNITS_OWN
        }
        rows = part[part["kind"].isin(words)]
        yield rows.assign(
            limit=rows["kind"].map(words),
            element=rows["element"].map(lambda name: generators.get(name, name)),
        )


def limits_in_words(run: Run, rounds: Collection[int]) -> dict[int, str]:
    """For each round a sentence that names what bound, each kind's highest shadow prices first."""
    elements: dict[int, dict[str, dict[str, None]]] = {own: defaultdict(dict) for own in rounds}
    for part in _limit_rows(run):
        rows = part[part["round"].isin(rounds)].sort_values("shadow_price", ascending=False)
        for round, limit, element in rows[["round", "limit", "element"]].to_numpy():
            elements[round][limit.lower() if limit[1:].islower() else limit][element] = None
    phrases = {
        round: [f"the {limit} of {first_few(list(own), 3)}" for limit, own in limits.items()]
        for round, limits in elements.items()
    }
    for of_design in from_designs("report", "binding_limits"):
        for round, phrase in of_design(run, rounds):
            phrases[round].append(phrase)
    # The day-ahead market's limits are not stored.
    stage = " in real time" * (run.results.manifest["scenario"].get("day_ahead") is not None)
    sentences = {}
    for round, own in phrases.items():
        text = f"No network or reserve limit was binding{stage}."
        if own:
            text = f"Binding{stage}: {'; '.join(own)}."
        if (shed_mw := run.rounds["shed_mw"][round]) >= 0.005:
            text += f" {number(shed_mw)} MW of load were shed."
        sentences[round] = text
    return sentences


def limit_totals(run: Run) -> pd.DataFrame:
    """By `limit`, `element` and `unit` after the burn-in, the most often binding first.

    Returns:
        The `rounds` in which it bound, its shadow price's `mean` and `highest`, and that `round`.
    """
    keys, parts = ["limit", "element", "unit"], []
    for part in _limit_rows(run):
        counted = part[part["round"].isin(run.counted_rounds)]
        # A branch's rating can bind at both ends.
        rows = counted.groupby([*keys, "round"], as_index=False)[["shadow_price"]].sum()
        rows = rows.assign(rounds=1, total=rows["shadow_price"], highest=rows["shadow_price"])
        parts.append(_added_up(rows, keys))
    totals = _added_up(pd.concat([own for own in parts if len(own)] or parts), keys)
    totals["mean"] = totals["total"] / totals["rounds"]
    return totals.sort_values(["rounds", "highest"], ascending=False, kind="stable")


def _added_up(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = rows.sort_values("highest", ascending=False).groupby(keys, as_index=False)
    return groups.agg({"rounds": "sum", "total": "sum", "highest": "first", "round": "first"})


def limit_findings(run: Run) -> Iterator[str]:
    """The branch and the voltage limit that bound most often, over several rounds."""
    totals = limit_totals(run)
    for limits, text in (
        (["Rating"], "{element} was congested most often"),
        (
            list(_VOLTAGE.values()),
            "Of the voltage limits, the {side} one of {element} bound most often",
        ),
    ):
        for top in totals[totals["limit"].isin(limits)][:1].to_dict("records"):
            start = text.format(element=top["element"], side=top["limit"].split()[0].lower())
            yield LinkedText(
                f"{start[0].upper()}{start[1:]}: in {top['rounds']:,} of"
                f" {len(run.counted_rounds):,} rounds, with its highest shadow price in ",
                run.timeline.link(top["round"]),
                ".",
            )


def limit_tables(run: Run) -> Iterator[Table]:
    rows = [
        [
            row["limit"],
            row["element"],
            f"$/h per {row['unit']}",
            run.timeline.when(row["round"]),
            number(row["rounds"], 0),
            number(row["mean"], 3),
            number(row["highest"], 3),
        ]
        for row in limit_totals(run).to_dict("records")
    ]
    headers = ["Limit", "Of", "Unit", "Highest in", "Rounds", "Mean shadow price", "Highest"]
    note = "In real time. Units' own ranges of output are left out; the table limits has them."
    if rows:
        yield Table("The limits that bound", headers, rows, 4, note, is_wide=True)
