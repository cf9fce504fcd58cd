# What gets built on RTS-GMLC in twenty years of rising demand and carbon prices?
# It needs the extra `rts`, and takes minutes. The technologies' costs are made up.
network: rts-gmlc
market: {model: dc}
# Without unit commitment, minimum outputs would keep every unit running.
generators: {all: {p_min_mw: 0}}
years:
  count: 20
  first: 2021
  typical_days: 12
  demand_growth: 0.015
  carbon_price: {2021: 50, 2040: 100}
technologies:
  turbine:
    unit_mw: 55
    investment_per_mw: 700000
    life_years: 30
    fixed_cost_per_mw_year: 15000
    cost: {linear: 42}
    fuel: NG
    emissions_t_per_mwh: 0.55
    buses: [101, 201, 301]
  combined-cycle:
    unit_mw: 175
    investment_per_mw: 1000000
    life_years: 30
    fixed_cost_per_mw_year: 25000
    cost: {linear: 26}
    fuel: NG
    emissions_t_per_mwh: 0.36
    buses: [118, 218, 318]
  wind:
    unit_mw: 100
    investment_per_mw: 1100000
    life_years: 25
    fixed_cost_per_mw_year: 30000
    available_like: wind
    buses: [122, 303, 317]
  solar:
    unit_mw: 100
    investment_per_mw: 800000
    life_years: 25
    fixed_cost_per_mw_year: 15000
    available_like: solar
    buses: [113, 215, 313]
