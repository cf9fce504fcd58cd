"""What the Transco can build: the keys of the `transco` section that concern its projects."""

from typing import Literal, Self

from pydantic import Field, model_validator

from market_sim.network.elements import BusId
from market_sim.network.lookup import find_branch
from market_sim.network.network import Network
from market_sim.settings import Name, Settings, Share

_KEYS = {
    "line": (("from_bus", "to_bus", "x_pu", "rating_mva"), ("r_pu", "b_pu", "length_km")),
    "capacitor": (("bus", "q_max_mvar"), ()),
    "UPFC": (("branch", "rating_mva"), ()),
}
"""By kind of project: the keys that it needs, and those that it may have."""


class ProjectSpec(Settings):
    """A line, a capacitor or a UPFC. Its sizes and its cost are those of one unit."""

    annual_cost: float = Field(ge=0)
    """The annuity of its investment, and its upkeep, $ a year."""
    from_bus: BusId | None = None
    """A line's first bus."""
    to_bus: BusId | None = None
    """A line's other bus."""
    x_pu: float | None = Field(None, gt=0)
    """A line's series reactance."""
    r_pu: float | None = Field(None, ge=0)
    """A line's series resistance; by default 0."""
    b_pu: float | None = None
    """A line's charging susceptance; by default 0."""
    length_km: float | None = Field(None, ge=0)
    """A line's length."""
    rating_mva: float | None = Field(None, gt=0)
    """Of a line, or of a UPFC's converters."""
    bus: BusId | None = None
    """Where a capacitor stands."""
    q_max_mvar: float | None = Field(None, gt=0)
    """A capacitor's highest output."""
    branch: int | str | None = None
    """Where a UPFC stands: by number from 1, or as in 2-4."""
    most: int = Field(1, ge=0, le=100)
    """How many units there can be, side by side."""
    built: int = Field(0, ge=0)
    """How many of them are in service from the start."""
    lead_years: int = Field(0, ge=0, le=100)
    """From the decision until it is in service."""
    paid_by: dict[Name, Share] = Field(default_factory=dict)
    """By agent or `transco`: shares of its cost that add up to 1, in place of
    `transco.projects_paid_by`."""

    @property
    def kind(self) -> Literal["line", "capacitor", "UPFC"]:
        return "UPFC" if self.branch is not None else "line" if self.bus is None else "capacitor"

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        needed, allowed = _KEYS[self.kind]
        if lacking := [key for key in needed if getattr(self, key) is None]:
            others = ". A capacitor has a bus, and a UPFC a branch" * (self.kind == "line")
            raise ValueError(f"a {self.kind} needs {', '.join(lacking)}{others}")
        for key in (key for groups in _KEYS.values() for group in groups for key in group):
            if key not in needed + allowed and getattr(self, key) is not None:
                raise ValueError(f"a {self.kind} takes no {key}")
        if self.kind == "line" and str(self.from_bus) == str(self.to_bus):
            raise ValueError("a line needs two different buses")
        if self.kind == "UPFC" and self.most > 1:
            raise ValueError("a branch takes one UPFC, so `most` can't be above 1")
        if self.built > self.most:
            raise ValueError(f"{self.built} are built, but `most` is {self.most}")
        if self.paid_by and abs(sum(self.paid_by.values()) - 1) > 1e-6:
            raise ValueError(f"the shares of paid_by add up to {sum(self.paid_by.values()):g}")
        return self


class ProjectKeys(Settings):
    projects: dict[Name, ProjectSpec] = Field(default_factory=dict)
    """By name: what the Transco [can build](projects.md)."""
    builds_by: Literal["welfare", "rent"] = "welfare"
    """With `years`, it builds what adds to welfare, or as a merchant what adds more to its network
    revenue than it costs."""
    projects_paid_by: Literal["tariff", "benefit", "transco"] | None = None
    """Their cost enters the requirement, is shared by each party's expected gain, or stays with
    the Transco. By default `tariff`, and for a merchant `transco`."""

    @property
    def project_funding(self) -> str:
        return self.projects_paid_by or ("transco" if self.builds_by == "rent" else "tariff")

    def project_circuits(self) -> list[tuple[str, bool]]:
        """The last branches of the network: each one's project, and whether it is built."""
        lines = ((name, spec) for name, spec in self.projects.items() if spec.kind == "line")
        return [(name, unit < spec.built) for name, spec in lines for unit in range(spec.most)]

    def branch_position(self, network: Network, label: int | str) -> int:
        """Of a UPFC's branch. A project's circuits may run beside it, and are not meant."""
        return find_branch(network, label, len(network.branches) - len(self.project_circuits()))
