# Five buses, case 2: what are the prices when the capacitor's investment is paid for?
extends: five-bus-1.yaml
capacitors:
  - {bus: 4, q_max_mvar: 50, investment_per_mvar: 11600, life_years: 15}  # 0.1324 $/MVArh
