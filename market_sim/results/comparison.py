"""How cases differ from the first, with paired confidence intervals."""

import html
import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd

from market_sim.errors import InputError
from market_sim.notebooks import summary_html
from market_sim.results.commitment_noise import (
    REMEDY,
    is_within,
    listing,
    noise_between,
    noise_of_run,
    noise_of_sweep,
    unmeasured_note,
)
from market_sim.results.intervals import (
    Need,
    draws_needed,
    is_random,
    largest,
    margins,
    seeds_wanted,
    shortfall,
    varies_by_sample,
)
from market_sim.results.metrics import HEADLINES, labels_in, metrics_in
from market_sim.results.pairing import TOPICS, paired
from market_sim.results.reading import ResultTables
from market_sim.results.regret import convergence_notes
from market_sim.wording import interval, number

_FIGURES = ["base", "value", "difference", "ci_low", "ci_high"]
_LONGEST_REPR = 100
_MOST_HTML_ROWS = 30


def within_commitment_noise(differences: pd.DataFrame) -> "pd.Series[bool]":
    """By row of `differences`: whether commitments alone could have made it."""
    size = differences[["base", "value"]].abs().max(axis=1)
    flags: pd.Series[bool] = is_within(
        differences["difference"], differences["commitment_noise"], size
    )
    return flags


def noise_cells(differences: pd.DataFrame) -> list[str]:
    """The commitment's noise as a table shows it."""
    pairs = zip(differences["commitment_noise"], within_commitment_noise(differences), strict=True)
    return ["can't tell: " * is_unclear + number(noise) for noise, is_unclear in pairs]


class CaseDifferences:
    """Each table has `case`, its keys, `base`, `value`, `difference`, `ci_low` and `ci_high`.

    An interval is missing where none would hold, and `notes` then says how many seeds it needs.
    """

    cases: dict[str, ResultTables]
    """Each case's results, by name."""
    base: str
    """The first case's name."""
    basis: dict[str, str]
    """What each case's differences rest on."""
    notes: list[str]
    confidence: float
    differences: pd.DataFrame
    """By `metric`, with its `unit`, and `commitment_noise`: how far equally good commitments of a
    day-ahead market can move the difference."""
    prices: pd.DataFrame
    """By `bus`: the mean marginal price, $/MWh. The same columns with `settled_` in front hold
    the price that demand pays there, after a cap or averaging."""
    profits: pd.DataFrame
    """By `agent` and `role`, $ for a run."""
    decisions: pd.DataFrame
    """By `agent` and `quantity`: the mean of what its strategy recorded, such as its markup."""
    charges: pd.DataFrame
    """By `agent`: the transmission charges that it paid, $ for a run."""

    replays: dict[str, ResultTables | str]
    """For each single run whose commitment stopped at a gap: a sweep of it with other
    commitments, or why there is none. A case that is a sweep has its own table `replays`."""

    def __init__(
        self,
        cases: Mapping[str, ResultTables],
        confidence: float = 0.95,
        replays: Mapping[str, ResultTables | str] | None = None,
    ) -> None:
        if len(cases) < 2:
            raise InputError("comparing needs two cases or more, or a scenario with variants")
        self.cases = dict(cases)
        self.confidence = confidence
        self.replays = dict(replays or {})
        self.base, *others = cases
        self._pairs = {name: paired(cases[self.base], cases[name]) for name in others}
        self._needs = {
            name: largest(map(draws_needed, (cases[self.base], cases[name]))) for name in others
        }
        self.basis = {name: pair.basis for name, pair in self._pairs.items()}
        self._noise = {
            name: noise_of_sweep(case)
            if case.is_sweep
            else noise_of_run(case, self.replays.get(name))
            for name, case in cases.items()
        }

        self.differences = self._table("metrics", ("metric",))
        manifests = [case.manifest for case in cases.values()]
        self.labels = labels_in(*manifests)
        units = {metric.name: metric.unit for metric in metrics_in(*manifests)}
        self.differences.insert(2, "unit", self.differences["metric"].map(units))
        self.differences["commitment_noise"] = np.concatenate(
            [
                noise_between(self._noise[self.base], self._noise[str(name)], own["metric"])
                for name, own in self.differences.groupby("case", sort=False)
            ]
        )
        self.notes = self._notes()
        tables = {name: self._table(name, topic.keys) for name, topic in TOPICS.items()}
        settled = tables["settled_prices"].rename(columns={c: f"settled_{c}" for c in _FIGURES})
        self.prices = tables["prices"].merge(settled, "left", ["case", "bus"])
        self.profits = tables["profits"]
        self.decisions = tables["decisions"]
        self.charges = tables["charges"]

    def _notes(self) -> list[str]:
        """A note that holds for several cases is given once."""
        names_by_note: dict[str, list[str]] = {}
        for name, pair in self._pairs.items():
            both, notes = (self.cases[self.base], self.cases[name]), list(pair.notes)
            if pair.draws < self._needs[name].draws and any(map(is_random, both)):
                by_sample = any(map(varies_by_sample, both))
                # The cases are played with the same seeds, so the advice must do for all.
                need = largest(self._needs.values())
                advice = shortfall(need, pair.draws, pair.played, by_sample, "--replicates ")
                notes.append(f"the differences include chance: {advice}")
            own = self.differences[self.differences["case"] == name]
            if len(unclear := own["metric"][within_commitment_noise(own)]):
                notes.append(
                    f"the comparison can't tell how {listing(unclear)}"
                    f" {'change' if len(unclear) > 1 else 'changes'}: equally good commitments,"
                    f" within the gap, differ by as much. {REMEDY}"
                )
            for note in notes:
                names_by_note.setdefault(note, []).append(name)
        for name, results in self.cases.items():
            if (noise := self._noise[name]).why_unmeasured:
                names_by_note.setdefault(unmeasured_note(noise), []).append(name)
            for note in convergence_notes(results):
                names_by_note.setdefault(note.removesuffix("."), []).append(name)
        return [f"{', '.join(names)}: {note}." for note, names in names_by_note.items()]

    def replicates_wanted(self) -> int:
        """For `replicates="auto"`: how many the intervals of all differences need."""
        wanted = []
        for name, pair in self._pairs.items():
            base, other = pair.figures["metrics"]
            size = np.fmax(base.abs().max().to_numpy(), other.abs().max().to_numpy())
            is_needed = is_random(self.cases[self.base]) or is_random(self.cases[name])
            need = self._needs[name] if is_needed else Need(1)
            wanted.append(seeds_wanted(need, other - base, size, pair.played))
        return max(wanted)

    def _table(self, topic: str, keys: tuple[str, ...]) -> pd.DataFrame:
        parts = [
            self._rows(name, topic).rename_axis(list(keys)).reset_index().assign(case=name)
            for name, pair in self._pairs.items()
            if any(len(side.columns) for side in pair.figures.get(topic, ()))
        ]
        columns = ["case", *keys, *_FIGURES]
        if not parts:
            return pd.DataFrame(columns=columns).astype(dict.fromkeys(_FIGURES, float))
        return pd.concat(parts, ignore_index=True)[columns]

    def _rows(self, case: str, topic: str) -> pd.DataFrame:
        pair, need = self._pairs[case], self._needs[case]
        base, other = pair.figures[topic]
        keys = base.columns.union(other.columns, sort=False)
        # An agent that one case lacks earns and pays nothing there.
        absent = 0.0 if topic in TOPICS and TOPICS[topic].is_total else np.nan
        base = base.reindex(columns=keys, fill_value=absent)
        other = other.reindex(columns=keys, fill_value=absent)
        gaps = other - base
        # A figure that some draws lack in one case is taken from the draws that have it in both.
        counts = gaps.notna() | gaps.isna().all()
        rows = pd.DataFrame({"base": base[counts].mean(), "value": other[counts].mean()})
        rows["difference"] = rows["value"] - rows["base"]
        size = rows[["base", "value"]].abs().max(axis=1).to_numpy(float)
        below, above = margins(gaps.to_numpy(float), size, need, self.confidence)
        if pair.draws >= need.draws and all(a.equals(b) for a, b in pair.figures.values()):
            below = above = np.zeros(len(rows))
        return rows.assign(ci_low=rows["difference"] - below, ci_high=rows["difference"] + above)

    def __repr__(self) -> str:
        names = textwrap.shorten(", ".join(self.cases), _LONGEST_REPR, placeholder=" …")
        return f"<Comparison of {names}>"

    def _repr_html_(self) -> str:
        rows = self.differences[self.differences["metric"].isin(HEADLINES)][:_MOST_HTML_ROWS]
        shown = pd.DataFrame({"Case": rows["case"], "Metric": rows["metric"].map(self.labels)})
        for name in ("base", "value", "difference"):
            shown[name.capitalize()] = rows[name].map(number)
        if rows["ci_low"].notna().any():
            intervals = map(interval, rows["ci_low"], rows["ci_high"])
            shown[f"{self.confidence:.0%} interval"] = list(intervals)
        lines = [*self.notes, "Tables: differences, prices, profits, decisions and charges."]
        table = shown.to_html(index=False)
        paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
        return summary_html(f"Comparison with {self.base}", {}, table + paragraphs)
