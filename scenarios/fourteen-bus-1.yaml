# Ketabi's fourteen buses, case 1: what are the prices when only real power has a cost?
network: ieee14
market: {reactive_cost: none, capability_circle: true, branch_limit: mw}
buses:
  all: {vm_min_pu: 0.95, vm_max_pu: 1.05}
  1: {vm_min_pu: 1.05}
  9: {shunt_mvar: 0}
branches:
  all: {tap: 1, rating_mva: 180}
generators:
  all:
    cost: {constant: 75, linear: 7.5, quadratic: 0.042}
    p_min_mw: 20
    p_max_mw: 125
    s_max_mva: 125
    q_min_mvar: -100
    q_max_mvar: 100
  3: {bus: 9, p_max_mw: 80, s_max_mva: 80, q_min_mvar: -80, q_max_mvar: 80}
  4: {in_service: false}
  5: {in_service: false}
capacitors:
  - {bus: 5, q_max_mvar: 50}
