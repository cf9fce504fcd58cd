# Which support scheme brings how much wind, and what does it cost load and the economy?
# market-sim compare support-schemes
network: networks/two-countries
market: {model: dc}
branches:
  tie: {from_bus: 1, to_bus: 2, x_pu: 0.1, annual_cost: 0}
generators:
  all: {p_max_mw: 1200}
  peaker: {bus: 2, p_max_mw: 1200, cost: {linear: 100}}
rounds: 12
demand: {profile: [0.7, 1, 1.3]}
years: {count: 1}
technologies:
  wind:
    unit_mw: 50
    buses: [1]
    investment_per_mw: 1200000
    life_years: 25
    availability: [0.05, 0.05, 0.05, 0.2, 0.2, 0.2, 0.45, 0.45, 0.45, 0.9, 0.9, 0.9]
variants:
  premium:
    support.wind: {generators: [wind], scheme: premium, price: 20}
  sliding-premium:
    support.wind: {generators: [wind], scheme: sliding-premium, price: 33}
  difference:
    support.wind: {generators: [wind], scheme: contract-for-difference, price: 33}
  difference-suspended:
    support.wind:
      generators: [wind]
      scheme: contract-for-difference
      price: 33
      suspended_at_negative_prices: true
  feed-in-tariff:
    support.wind: {generators: [wind], scheme: feed-in-tariff, price: 33}
