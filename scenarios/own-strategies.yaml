# What do the three example plug-in strategies earn beside truthful rivals?
extends: ames.yaml
rounds: 168
gencos:
  peaker: {generators: [3], strategy: {file: ../agents/scarcity_markup.py, kind: ScarcityMarkup}}
  climber: {generators: [5], strategy: {file: ../agents/hill_climber.py, kind: HillClimber}}
discos:
  smelter: {buses: [2], strategy: {file: ../agents/interruptible.py, kind: Interruptible, limit_price: 45}}
