"""Transmission charges: what the Transco must recover, and who pays it under each rule."""

from market_sim.settlement.transmission.charger import Charger
from market_sim.settlement.transmission.methods.base import TariffMethod
from market_sim.settlement.transmission.tables import TABLES
from market_sim.settlement.transmission.tariff import Tariff

__all__ = ["TABLES", "Charger", "Tariff", "TariffMethod"]
