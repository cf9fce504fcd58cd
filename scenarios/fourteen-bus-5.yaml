# Fourteen buses, case 5: what does paying for the capacitor add to the modified triangle?
extends: fourteen-bus-3.yaml
capacitors:
  - {bus: 5, q_max_mvar: 50, investment_per_mvar: 11600, life_years: 15}  # 0.1324 $/MVArh
