"""The published studies that `market-sim reproduce` runs."""

from market_sim.experiments.studies.abirami_manikandan import DC_THIRTY_BUS
from market_sim.experiments.studies.ketabi import FOURTEEN_BUS, POWER_FACTOR
from market_sim.experiments.studies.rts_gmlc import JULY_WEEKS, has_data
from market_sim.experiments.studies.saini_saxena import FIVE_BUS, THIRTY_BUS
from market_sim.experiments.studies.saxena_bhusan import GARVER, RTS_24
from market_sim.experiments.studies.searches import ANT_COLONY, GA_FUZZY, PSO_AGAINST_GA
from market_sim.experiments.studies.sharing_factor import SHARING_FACTOR
from market_sim.experiments.studies.vidhya import UPFC

STUDIES = {
    "five-bus": FIVE_BUS,
    "thirty-bus": THIRTY_BUS,
    "fourteen-bus": FOURTEEN_BUS,
    "power-factor": POWER_FACTOR,
    "dc-thirty-bus": DC_THIRTY_BUS,
    "upfc": UPFC,
    "garver": GARVER,
    "rts-24": RTS_24,
    "ga-fuzzy": GA_FUZZY,
    "ant-colony": ANT_COLONY,
    "pso-against-ga": PSO_AGAINST_GA,
    "sharing-factor": SHARING_FACTOR,
}
if has_data():
    STUDIES["rts-gmlc"] = JULY_WEEKS
