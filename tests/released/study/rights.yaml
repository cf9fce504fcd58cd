network: grid
rounds: 6
market: {model: dc}
demand: {profile: [0.5, 1.0, 1.2]}
ftr:
  holdings: [{agent: disco-2, source: 1, sink: 2, mw: 20}]
  auction: {}
