# Does an energy-only market build enough under a price cap, and does a capacity market help?
# market-sim compare adequacy
network: networks/corridor
rounds: 12
market: {model: dc, value_of_lost_load: 5000}
generators: {old-gas: {p_max_mw: 300, cost: {linear: 50}}}
demand: {profile: [1.0, 0.97, 0.94, 0.91, 0.88, 0.85, 0.8, 0.74, 0.68, 0.6, 0.52, 0.45]}
defaults:
  disco: {responsive: {share: 0.05, min_price: 300, max_price: 5000}}
years:
  count: 3
  hours: [10, 15, 25, 50, 100, 200, 600, 1200, 1600, 2000, 1800, 1160]
technologies:
  peaker: {unit_mw: 5, fixed_cost_per_mw_year: 60000, cost: {linear: 90}, buses: [city]}
  base: {unit_mw: 5, fixed_cost_per_mw_year: 220000, cost: {linear: 20}, buses: [city]}
variants:
  capped: {policy.price_cap: 500}
  capacity-market: {policy.price_cap: 500, capacity_market: {reserve_margin: 0}}
