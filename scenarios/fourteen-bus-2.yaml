# Fourteen buses, case 2: what changes when reactive power has an opportunity cost?
extends: fourteen-bus-1.yaml
market:
  reactive_cost: {model: opportunity, profit_rate: 0.05}
