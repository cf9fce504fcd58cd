# Whose markup moves the price most on the IEEE 30-bus system?
# market-sim sweep markup-sweep
network: ieee30
seed: 1
demand: {scale: 0.95}
sweep:
  samples: 512
  method: sobol
  keep: summaries
  vary:
    gencos.*.strategy.markup: {distribution: uniform, low: 0.0, high: 0.5}
