# Five buses, case 3: what does wheeling two contracts of 50 MW earn the network?
extends: five-bus-2.yaml
contracts:
  - {name: T1, sellers: [{bus: 1, mw: 50}], buyers: [{bus: 5, mw: 50}]}
  - {name: T2, sellers: [{bus: 4, mw: 50}], buyers: [{bus: 2, mw: 50}]}
variants:
  printed-point:  # The paper's own dispatch, priced by its own method
    market.pricing: jacobian
    generators.2: {p_min_mw: 89.176, p_max_mw: 89.176, q_min_mvar: 18.151, q_max_mvar: 18.151}
    capacitors.0.q_min_mvar: 43.145
    capacitors.0.q_max_mvar: 43.145
    buses: {all: {vm_min_pu: 0.8, vm_max_pu: 1.2}, 1: {vm_min_pu: 1.05, vm_max_pu: 1.05}}
