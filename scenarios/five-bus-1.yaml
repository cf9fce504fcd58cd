# Saini and Saxena's five buses, case 1: what are the prices when the capacitor is free?
network: networks/five-bus
market:
  reactive_cost: {model: opportunity, profit_rate: 0.05}
capacitors:
  - {bus: 4, q_max_mvar: 50}
