# How much does a carbon price cut emissions beside wind and solar, and who pays for it?
# market-sim compare carbon --replicates 100
extends: ames.yaml
rounds: 168
demand: {noise: 0.03}
generators:
  all: {emissions_t_per_mwh: 0.35}
  1: {emissions_t_per_mwh: 0.9}
  2: {emissions_t_per_mwh: 0.9}
  5: {emissions_t_per_mwh: 1.0}
  wind: {bus: 2, p_max_mw: 150, cost: {linear: 0}, emissions_t_per_mwh: 0}
  solar: {bus: 4, p_max_mw: 120, cost: {linear: 0}, emissions_t_per_mwh: 0}
availability: {profile: profiles/renewables.csv}
variants:
  carbon-20: {policy.carbon_price: 20}
  carbon-50: {policy.carbon_price: 50}
