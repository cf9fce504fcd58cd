"""The charging methods. A new one is a `TariffMethod` in a file here, and a line below."""

from market_sim.designs.tariffs.methods.aumann_shapley import AumannShapley
from market_sim.designs.tariffs.methods.base import TariffMethod
from market_sim.designs.tariffs.methods.contract_path import ContractPath
from market_sim.designs.tariffs.methods.hybrid import HybridParticipation
from market_sim.designs.tariffs.methods.marginal import MarginalMwKm
from market_sim.designs.tariffs.methods.miles import MvaMile, MwMile
from market_sim.designs.tariffs.methods.postage_stamp import PostageStamp

METHODS: dict[str, type[TariffMethod]] = {
    "postage-stamp": PostageStamp,
    "contract-path": ContractPath,
    "mw-mile": MwMile,
    "mva-mile": MvaMile,
    "marginal-mw-km": MarginalMwKm,
    "hybrid-participation": HybridParticipation,
    "aumann-shapley": AumannShapley,
}
