# Which markups do five portfolio owners learn on a real-sized system, and what does load pay?
# market-sim run rts-learning. RTS-GMLC needs the extra `rts`. The run plays 1,000 days.
network: rts-gmlc
rounds: 24000
network_series: forecast  # No forecast errors, so that real time repeats the schedule
market: {model: dc}
day_ahead: {commitment: relaxed}
metrics: {welfare_loss: false, burn_in_rounds: 12000}
gencos:
  coal: {fuels: [Coal], strategy: &learner {kind: roth-erev, highest: 0.5, actions: 6}}
  oil: {fuels: [Oil], strategy: *learner}
  gas-1: {fuels: [NG], zones: [1], strategy: *learner}
  gas-2: {fuels: [NG], zones: [2], strategy: *learner}
  gas-3: {fuels: [NG], zones: [3], strategy: *learner}
