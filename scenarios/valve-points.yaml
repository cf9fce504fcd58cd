# How much does a metaheuristic save on Ipopt when costs ripple and taps and capacitors move in steps?
# market-sim compare valve-points
network: networks/thirty-bus
market: {solver: ga-fuzzy}
generators:  # Illustrative ripples
  1: {valve_amplitude: 18, valve_frequency: 0.037}
  2: {valve_amplitude: 16, valve_frequency: 0.038}
  3: {valve_amplitude: 14, valve_frequency: 0.040}
  4: {valve_amplitude: 12, valve_frequency: 0.045}
branches:
  6-9: {tap_min: 0.9, tap_max: 1.1, tap_step: 0.025}
  6-10: {tap_min: 0.9, tap_max: 1.1, tap_step: 0.025}
  4-12: {tap_min: 0.9, tap_max: 1.1, tap_step: 0.025}
  28-27: {tap_min: 0.9, tap_max: 1.1, tap_step: 0.025}
capacitors:
  - {bus: 10, q_max_mvar: 20, step_mvar: 5, price_per_mvarh: 0.05}
  - {bus: 24, q_max_mvar: 15, step_mvar: 5, price_per_mvarh: 0.05}
variants:
  ipopt: {market.solver: ipopt}
