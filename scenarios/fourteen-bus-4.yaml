# Fourteen buses, case 4: what does paying for the capacitor add to the opportunity cost?
extends: fourteen-bus-2.yaml
capacitors:
  - {bus: 5, q_max_mvar: 50, investment_per_mvar: 11600, life_years: 15}  # 0.1324 $/MVArh
