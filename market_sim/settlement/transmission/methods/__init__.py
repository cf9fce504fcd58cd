"""The charging methods. A new one is a `Method` in a file here, and a line below."""

from market_sim.settlement.transmission.methods.base import Method
from market_sim.settlement.transmission.methods.contract_path import ContractPath
from market_sim.settlement.transmission.methods.miles import MvaMile, MwMile
from market_sim.settlement.transmission.methods.postage_stamp import PostageStamp

METHODS: dict[str, type[Method]] = {
    "postage-stamp": PostageStamp,
    "contract-path": ContractPath,
    "mw-mile": MwMile,
    "mva-mile": MvaMile,
}
