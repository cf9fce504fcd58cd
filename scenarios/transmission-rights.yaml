# Does a transmission right into its own bus make a GENCO withhold more?
# market-sim compare transmission-rights --replicates 30
network: networks/two-node
rounds: 200
market: {model: dc}
discos:
  city: {buses: [south], responsive: {share: 1, max_price: 90}}
gencos:
  south-gas:
    generators: [south-gas]
    strategy: {kind: q-learning, lever: withhold, actions: 3, exploration_rounds: 15}
ftr:
  holdings: [{agent: south-gas, source: north, sink: south, mw: 100}]
metrics: {burn_in_rounds: 100}
variants:
  held-by-load: {ftr.holdings.0.agent: city}
  auctioned: {ftr: {auction: {}}}
  no-rights: {ftr: null}
