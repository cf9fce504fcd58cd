# Abirami and Manikandan's DC market: what do one line limit, and losses, do to a flat price?
network: ieee30
market: {model: dc}
branches:
  all: {rating_mva: 0}
generators:  # Linear offers of 100 (a + b), from each quadratic cost a P² + b P
  1: {cost: {linear: 200.375}, p_max_mw: 80}
  2: {cost: {linear: 176.75}, p_max_mw: 80}
  3: {cost: {linear: 106.25}, p_max_mw: 55}
  4: {cost: {linear: 350.834}, p_max_mw: 50}
  5: {cost: {linear: 302.5}, p_max_mw: 30}
  6: {cost: {linear: 302.5}, p_max_mw: 40}
variants:
  congested: {branches.2-4.rating_mva: 10}  # Fitted to the printed prices
  losses: {market.model: dc-losses}
