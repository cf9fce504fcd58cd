# Which contracts do risk-averse agents sign through a broker, and which does the tariff deter?
extends: ames.yaml
rounds: 240
demand: {scale: 0.9, noise: 0.05}
defaults:
  genco: {strategy: random-markup, risk_aversion: 1.0}
  disco: {risk_aversion: 1.0, hedge_limit: 0.8}
brokers:
  broker: {fee_per_mwh: 0.05, negotiate: {kind: physical, period_rounds: 24}}
transco: {annual_cost: 5.0e6, method: contract-path, recovery: used}
variants:
  dear-network: {transco.annual_cost: 5.0e7}
  differences: {brokers.broker.negotiate.kind: difference}
