network: grid
rounds: 12
seed: 1
market: {model: dc}
gencos:
  first: {generators: [1], strategy: {kind: roth-erev, actions: 3}}
  second: {generators: [2], strategy: {kind: q-learning, actions: 3}}
metrics: {regret: true, welfare_loss: true}
