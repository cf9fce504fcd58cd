# Five buses, case 4: what does it earn when the first contract grows to 80 MW?
extends: five-bus-3.yaml
contracts:
  - {name: T1, sellers: [{bus: 1, mw: 80}], buyers: [{bus: 5, mw: 80}]}
  - {name: T2, sellers: [{bus: 4, mw: 50}], buyers: [{bus: 2, mw: 50}]}
variants:
  printed-point:
    generators.2: {p_min_mw: 91.647, p_max_mw: 91.647, q_min_mvar: 24.967, q_max_mvar: 24.967}
    capacitors.0.q_min_mvar: 49.939
    capacitors.0.q_max_mvar: 49.939
