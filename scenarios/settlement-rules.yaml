# Who gains when nodal prices give way to zonal, uniform, pay-as-bid or capped ones?
# market-sim compare settlement-rules
extends: ames.yaml
rounds: 168
demand: {noise: 0.03}
buses:
  all: {zone: east}
  1: {zone: west}
  5: {zone: west}
variants:
  zonal: {policy.settlement: zonal}
  uniform: {policy.settlement: uniform}
  pay-as-bid: {policy.settlement: pay-as-bid}
  price-cap: {policy.price_cap: 33}
