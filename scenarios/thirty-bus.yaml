# Saini and Saxena's thirty buses: what does a pool with contracts, capacitors and taps cost?
network: networks/thirty-bus
market:
  reactive_cost: {model: opportunity, profit_rate: 0.05}
branches:  # The paper gives no tap limits; these are assumed
  6-9: {tap_min: 0.9, tap_max: 1.1}
  6-10: {tap_min: 0.9, tap_max: 1.1}
  4-12: {tap_min: 0.9, tap_max: 1.1}
  28-27: {tap_min: 0.9, tap_max: 1.1}
capacitors:
  - {bus: 10, q_max_mvar: 5, price_per_mvarh: 0.1324}
  - {bus: 12, q_max_mvar: 5, price_per_mvarh: 0.1324}
  - {bus: 15, q_max_mvar: 5, price_per_mvarh: 0.1324}
  - {bus: 17, q_max_mvar: 5, price_per_mvarh: 0.1324}
  - {bus: 20, q_max_mvar: 5, price_per_mvarh: 0.1324}
  - {bus: 21, q_max_mvar: 5, price_per_mvarh: 0.1324}
  - {bus: 23, q_max_mvar: 5, price_per_mvarh: 0.1324}
  - {bus: 24, q_max_mvar: 5, price_per_mvarh: 0.1324}
  - {bus: 29, q_max_mvar: 5, price_per_mvarh: 0.1324}
contracts:
  - {name: T1, sellers: [{bus: 9, mw: 5}], buyers: [{bus: 13, mw: 5}]}
  - {name: T2, sellers: [{bus: 22, mw: 5}], buyers: [{bus: 25, mw: 5}]}
  - name: M1
    sellers: [{bus: 6, mw: 4}, {bus: 7, mw: 2}]
    buyers: [{bus: 11, mw: 2}, {bus: 13, mw: 3}, {bus: 14, mw: 1}]
