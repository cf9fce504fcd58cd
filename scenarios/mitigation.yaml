# How much of a markup does conduct-and-impact mitigation of pivotal suppliers take away?
# market-sim sweep mitigation
extends: ames.yaml
gencos:
  large: {generators: [3, 5], strategy: {kind: markup, markup: 1.0}}
rules: [{file: ../agents/mitigation.py, kind: ConductAndImpact, conduct: 0.5, impact: 0.2}]
sweep: {vary: {rules.0.conduct: [0.5, 1.5]}}
