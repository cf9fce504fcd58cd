"""The charging methods. A new one is a `TariffMethod` in a file here, and a line below."""

from market_sim.settlement.transmission.methods.aumann_shapley import AumannShapley
from market_sim.settlement.transmission.methods.base import TariffMethod
from market_sim.settlement.transmission.methods.contract_path import ContractPath
from market_sim.settlement.transmission.methods.hybrid import HybridParticipation
from market_sim.settlement.transmission.methods.marginal import MarginalMwKm
from market_sim.settlement.transmission.methods.miles import MvaMile, MwMile
from market_sim.settlement.transmission.methods.postage_stamp import PostageStamp

METHODS: dict[str, type[TariffMethod]] = {
    "postage-stamp": PostageStamp,
    "contract-path": ContractPath,
    "mw-mile": MwMile,
    "mva-mile": MvaMile,
    "marginal-mw-km": MarginalMwKm,
    "hybrid-participation": HybridParticipation,
    "aumann-shapley": AumannShapley,
}
