# Do GENCOs learn to game a zonal market's redispatch, and what does that cost load?
# market-sim compare inc-dec --replicates 30
network: networks/two-node
rounds: 400
market: {model: dc}
zonal: {redispatch: offer}
gencos:
  north-gas:
    generators: [north-gas]
    strategy: &gamer {kind: roth-erev, lever: zonal-markup, lowest: -0.8, highest: 0.8, actions: 5}
  south-gas:
    generators: [south-gas]
    strategy: *gamer
metrics: {burn_in_rounds: 300}
variants:
  truthful: {gencos.north-gas.strategy: truthful, gencos.south-gas.strategy: truthful}
  at-cost: {zonal.redispatch: cost}
  nodal: {zonal: null}
