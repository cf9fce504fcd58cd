"""Finding what a series' name stands for: some buses, or some generators."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from market_sim.errors import nearest_hint
from market_sim.scenario.profiles import Profile
from market_sim.scenario.profiles.columns import simplified
from market_sim.scenario.profiles.profile import Label

_TOTAL = re.compile(
    r"((system|grand)?(total|gesamt)|netzlast|gridload).*|sum|summe|system|(pjm)?rto(combined)?|ercot|nyiso|nyca|pjm"
)
_PREFIXES = {
    "bus": ("bus", "node"),
    "zone": ("zone", "area", "region"),
    "generator": ("generator", "gen", "unit"),
}


class Target(NamedTuple):
    kind: str
    name: str
    positions: tuple[int, ...]


class Targets:
    """The things that a series may be named for. Earlier kinds win."""

    def __init__(self, by_kind: Mapping[str, Iterable[tuple[object, Sequence[int]]]]) -> None:
        self._exact: defaultdict[str, list[Target]] = defaultdict(list)
        self._loose: defaultdict[str, list[Target]] = defaultdict(list)
        for kind, entries in by_kind.items():
            for name, positions in entries:
                target = Target(kind, str(name), tuple(positions))
                self._exact[target.name].append(target)
                for prefix in ("", *_PREFIXES.get(kind, ())):
                    self._loose[prefix + simplified(target.name)].append(target)

    def find(self, name: str) -> Target | None:
        """In any letter case, and as in `bus 7`. Raises LookupError if that fits several."""
        found = self._exact.get(name.strip()) or self._loose.get(simplified(name)) or []
        rivals = {target.positions for target in found if target.kind == found[0].kind}
        if len(rivals) > 1:
            raise LookupError(f"{len(rivals)} of the network's names fit '{name}'; use a number")
        return found[0] if found else None

    def of(self, label: Label) -> list[Target]:
        """What the scenario maps the series to, or else what it or its group is named for."""
        for name in label.targets:
            if self.find(name) is None:
                raise LookupError(
                    f"`columns` gives it to '{name}', which is unknown.{self.hint(name)}"
                )
        found = [self.find(name) for name in label.targets or (label.name, *label.aliases)]
        targets = [target for target in found if target]
        return targets if label.targets else targets[:1]

    def hint(self, name: str, cutoff: float = 0.6) -> str:
        return nearest_hint(name, (own for own in self._exact if not own.isdigit()), cutoff)

    def listing(self) -> str:
        names = list(self._exact)
        return f" There are {', '.join(names[:12])}{', …' if len(names) > 12 else ''}."


def total_among(profile: Profile) -> int | None:
    """The series that is the sum of the others, by its name or by its values."""
    if len(profile.labels) < 2:
        return None
    named = [k for k, name in enumerate(profile.names) if _TOTAL.fullmatch(simplified(name))]
    if len(named) == 1:
        return named[0]
    if len(profile.labels) < 3:
        return None
    # A few rows mostly show that no series is the sum of the others.
    few = profile.values[:: len(profile.values) // 100 + 1]
    few = few[~np.isnan(few).any(axis=1)]
    if not np.isclose(2 * few, few.sum(axis=1, keepdims=True), rtol=1e-3).all(axis=0).any():
        return None
    full = profile.values[~np.isnan(profile.values).any(axis=1)]
    if not full.any():
        return None
    largest = int(full.sum(axis=0).argmax())
    return largest if np.allclose(2 * full[:, largest], full.sum(axis=1), rtol=1e-3) else None
