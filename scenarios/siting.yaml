# Where do wind farms settle under a postage stamp, and where under MW-mile?
# market-sim compare siting
network: networks/corridor
rounds: 12
market: {model: dc}
demand: {profile: [0.62, 0.6, 0.64, 0.78, 0.9, 0.92, 0.9, 0.88, 0.94, 1.0, 0.9, 0.72]}
years: {count: 3}
technologies:
  wind:
    unit_mw: 10
    fixed_cost_per_mw_year: 170000
    availability: profiles/wind-by-site.csv
    buses: [hills, town, city]
transco: {annual_cost: 4.0e7, generator_share: 0.5, method: postage-stamp}
variants:
  mw-mile: {transco.method: mw-mile}
