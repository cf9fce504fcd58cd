# Fourteen buses, case 3: what changes when it is costed by the modified triangle?
extends: fourteen-bus-1.yaml
market:
  reactive_cost: modified-triangle
