# What does the sharing factor r of the counter-flow charge change, and who funds the credits?
# Offers and bids are truthful. Rates are posted daily, and the last two days are measured.
extends: ames.yaml
rounds: 192
metrics: {burn_in_rounds: 144}
defaults:
  genco: {risk_aversion: 1}
  disco: {risk_aversion: 1, responsive: {share: 0.2, max_price: 60}}
discos:
  # A contract with the generator at its own bus would cause no flow, whatever r is.
  disco-3: {buses: [3], hedge_limit: 0}
brokers:
  broker: {fee_per_mwh: 0.02, negotiate: {period_rounds: 24, memory_rounds: 24}}
transco:
  annual_cost: 3.0e7
  method: mw-mile
  counter_flow: shared
  sharing_factor: 1
  posted: {period_hours: 24}
variants:
  r-2: {transco.sharing_factor: 2}
  r-4: {transco.sharing_factor: 4}
  r-100: {transco.sharing_factor: 100}
  r-2-owner-funds: {transco.sharing_factor: 2, transco.credits_funded_by: owner}
  r-4-owner-funds: {transco.sharing_factor: 4, transco.credits_funded_by: owner}
  r-100-owner-funds: {transco.sharing_factor: 100, transco.credits_funded_by: owner}
