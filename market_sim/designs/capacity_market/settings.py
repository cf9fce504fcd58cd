"""The scenario's `capacity_market` section."""

from pydantic import Field

from market_sim.settings import Name, Settings, Share


class CapacityMarketSettings(Settings):
    """An auction of derated capacity before the run, or before each year."""

    reserve_margin: float = Field(0.1, gt=-1, le=10)
    """The requirement is the peak load and this share more."""
    peak_mw: float | None = Field(None, gt=0)
    """The system's peak load. By default that of the run's rounds, or of the year's."""
    cost_of_new_entry: float | None = Field(None, gt=0)
    """The price at the requirement, $ per derated MW and year. By default the yearly cost of the
    cheapest technology that needs no weather, or else 60,000."""
    price_cap_multiple: float = Field(1.5, ge=1)
    """The highest price, as a multiple of `cost_of_new_entry`."""
    zero_price_surplus: float = Field(0.12, gt=0)
    """The price reaches 0 when capacity is this share above the requirement."""
    derating: dict[Name, Share] = Field(default_factory=dict)
    """The share of capacity that counts, by a generator's number or name, a technology or a fuel.
    By default the share that is expected to be available at the peak."""
    peak_hours: float = Field(100.0, gt=0, le=8760)
    """How many of a year's hours, those of the highest load, count as the peak in derating."""
    store_hours: float = Field(4.0, gt=0)
    """A store counts with the power that it can give for so long."""
    by_zone: bool = False
    """Give each zone of the buses its own requirement and price."""
    import_share: Share = 1.0
    """With `by_zone`: the share of the ratings between two zones that capacity may use."""


class Sections(Settings):
    capacity_market: CapacityMarketSettings | None = None
    """`{}` adds a capacity market with its defaults."""
