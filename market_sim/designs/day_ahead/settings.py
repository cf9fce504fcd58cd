"""The scenario's `day_ahead` section. Its keys are in `market`, as network readers fill them."""

from market_sim.market.day_ahead import DayAheadSettings
from market_sim.settings import Settings


class Sections(Settings):
    day_ahead: DayAheadSettings | None = None
