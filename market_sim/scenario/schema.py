"""The scenario: everything that defines a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, Field, PrivateAttr, ValidationError, ValidationInfo, field_validator

from market_sim.agents.specs import Defaults, DiscoSpec, GencoSpec
from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.inputs.limits import MAX_ROUNDS
from market_sim.market.policy import Policy
from market_sim.market.reactive_support import ReactiveSupport
from market_sim.market.rules import MarketRules
from market_sim.network.readers import network_path
from market_sim.notebooks import summary_html
from market_sim.registry import from_designs
from market_sim.scenario import own_data
from market_sim.scenario.editing import set_values
from market_sim.scenario.equipment import Equipment
from market_sim.scenario.metrics import Metrics
from market_sim.scenario.objects import as_plain_data
from market_sim.scenario.origin import Origin, problems_of
from market_sim.scenario.profiles.settings import TimeZone
from market_sim.scenario.rules import RuleChoice
from market_sim.scenario.sweep import SweepSettings
from market_sim.scenario.world import Availability, Demand, Event, FuelPrices, Moment
from market_sim.settings import Name

if TYPE_CHECKING:

    class _Sections(Equipment):
        def __getattr__(self, section: str) -> Any: ...

else:
    # Each design brings its own keys.
    _bases = (*from_designs("settings", "Sections"), Equipment)
    _Sections = type("_Sections", _bases, {"__module__": __name__})


class Scenario(_Sections):
    """A run's whole definition. Paths in it are relative to its file.

    `load_scenario` makes one. Its attributes are the keys of the scenario reference.

    Examples:
        >>> carbon = market_sim.load_scenario("carbon")
        >>> carbon.variant("carbon-20").policy.carbon_price
        20.0
    """

    network: str
    """A network file or folder, a bundled name such as `ieee30`, or `pglib:case118_ieee`."""
    format_version: Literal[1] = 1
    """The version of this format."""
    name: Name = "scenario"
    """Names the result folder. By default the file's name."""
    rounds: int = Field(1, ge=1, le=MAX_ROUNDS)
    """How many rounds are played. A PyPSA network's default is all of its snapshots."""
    round_minutes: float = Field(60.0, gt=0)
    """The length of a round."""
    start: Moment | None = None
    """When round 0 starts, as in 2020-07-05 or 2020-07-05 18:00. By default where the first dated
    series does. On a calendar, tables have a column `time`."""
    time_zone: TimeZone | None = None
    """The zone of `start`, of events' dates, of `time`, and of series that name none, such as
    Europe/Berlin. By default that of the first series to name one."""
    network_series: Literal["both", "forecast", "actual", "none"] = "both"
    """Which of the network's own series are used, if it [brings any](rts-gmlc.md). One kind alone
    serves as both forecast and outcome."""
    seed: int = Field(0, ge=0)
    """The same seed gives the same tables."""
    market: MarketRules = MarketRules()
    policy: Policy = Policy()
    demand: Demand = Demand()
    availability: Availability = Availability()
    fuel_prices: FuelPrices = FuelPrices()
    events: tuple[Event, ...] = ()
    """Outages, deratings and fuel-price changes."""
    defaults: Defaults = Defaults()
    gencos: dict[Name, GencoSpec] = Field(default_factory=dict)
    """By name."""
    discos: dict[Name, DiscoSpec] = Field(default_factory=dict)
    """By name."""
    reactive_support: tuple[ReactiveSupport, ...] = ()
    """The ISO's contracts for reactive power."""
    rules: tuple[RuleChoice, ...] = ()
    """Your own payment rules, offer rules, stages and participants."""
    metrics: Metrics = Metrics()
    sweep: SweepSettings | None = None
    variants: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """For `compare`: each variant's name, with the dotted keys and values that it changes."""

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @field_validator("network", mode="before")
    @classmethod
    def _resolve_network(cls, source: Any, info: ValidationInfo) -> Any:
        if not isinstance(source, str | Path):
            return source
        path = network_path(source, (info.context or {}).get("folder"))
        return source if path is None else str(path.absolute())

    @classmethod
    def from_data(cls, data: Any, origin: Origin, folder: Path | None = None) -> Self:
        """Validate plain data. Relative paths start at `folder`, or else at the origin's."""
        try:
            data = as_plain_data(data)
            scenario = cls.model_validate(data, context={"folder": folder or origin.folder})
            scenario = scenario._with_network_defaults()
        except InputError as error:
            raise origin.located(error) from None
        except ValidationError as invalid:
            raise origin.located(InputError(*problems_of(invalid, cls, data))) from None
        scenario._origin = origin
        return scenario

    def _with_network_defaults(self) -> Self:
        """A network may bring its own time steps, stores and must-run units."""
        defaults: dict[str, Any] = {}
        if steps := own_data.steps_of(self.network):
            is_given = "round_minutes" in self.model_fields_set
            minutes = self.round_minutes if is_given else steps.minutes
            defaults = {"round_minutes": minutes, "rounds": steps.rounds_from(self.start, minutes)}
        scenario = self.with_defaults(defaults)
        if market := own_data.market_defaults(self.network):
            scenario = scenario.model_copy(update={"market": self.market.with_defaults(market)})
        for of_design in from_designs("design", "with_network_defaults"):
            scenario = of_design(scenario)
        return scenario

    def __repr__(self) -> str:
        facts = ", ".join(f"{key} {value}" for key, value in self._summary().items())
        return f"<Scenario {self.name}: {facts}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        hint = "<code>.given()</code> has every key that was set."
        return summary_html(f"Scenario {self.name}", self._summary(), hint)

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        printer.text(repr(self))

    def _summary(self) -> dict[str, object]:
        facts: dict[str, object] = {
            "network": Path(self.network).name,
            "rounds": f"{self.rounds:,} × {self.round_minutes:g} minutes",
            "start": self.start and self.start.isoformat(" ", "minutes"),
            "model": self.market.model,
            "seed": self.seed,
        }
        sections = sorted(self.model_fields_set - {*facts, "name", "round_minutes", "market"})
        facts["also sets"] = " ".join(key for key in sections if getattr(self, key))
        return {key: value for key, value in facts.items() if value not in (None, "")}

    def section(self, key: str) -> Any:
        """A design's section, for those outside that design. None if its folder is left out."""
        return vars(self).get(key)

    @property
    def round_hours(self) -> float:
        return self.round_minutes / 60

    @property
    def folder(self) -> Path:
        """Where its relative paths start."""
        return self._origin.folder

    def given(self) -> dict[str, Any]:
        """The keys that were set, as plain data with absolute paths."""
        return self.model_dump(mode="json", exclude_unset=True)

    def with_values(self, values: Mapping[str, Any], folder: Path | None = None) -> Self:
        """A copy with new values at dotted keys, such as `transco.sharing_factor`."""
        if not values:
            return self
        origin = self._origin.overridden_at(values)
        try:
            data = set_values(self.given(), values)
        except InputError as error:
            raise origin.located(error) from None
        return self.from_data(data, origin, folder)

    def variant(self, name: str) -> Self:
        """The scenario with one of its variants' changes."""
        if name not in self.variants:
            listing = f" It has {', '.join(self.variants) or 'none'}."
            cause = f"there is no variant '{name}'.{nearest_hint(name, self.variants) or listing}"
            raise self.located(InputError(Problem(cause, key="variants")))
        label = f"{self.name}-{name}"[:200]
        return self.with_values({"name": label, **self.variants[name], "variants": {}})

    def located(self, error: InputError) -> InputError:
        """The error with this scenario's file and line on each problem that has only a key."""
        return self._origin.located(error)

    def input_files(self) -> list[Path]:
        """Every file or folder of the user's that a run reads."""
        network = network_path(self.network, None)
        return list(dict.fromkeys([*([network] if network else []), *_paths_in(self)]))

    def relocated(self, places: Mapping[Path, Path]) -> Self:
        """A copy that reads its input files from other places."""
        moved = {str(old): str(new) for old, new in places.items()}

        def swap(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: swap(item) for key, item in value.items()}
            if isinstance(value, list):
                return [swap(item) for item in value]
            return moved.get(value, value) if isinstance(value, str) else value

        return self.from_data(swap(self.given()), self._origin)


def _paths_in(value: Any) -> list[Path]:
    if isinstance(value, Path):
        return [value]
    if isinstance(value, BaseModel):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [path for item in value for path in _paths_in(item)]
    return []
