# Does a virtual trader close the gap that a low load forecast leaves between the two prices?
# market-sim sweep virtual-trader
network: networks/ames
rounds: 96
market: {model: dc}
demand: {profile: [0.9, 1.0, 1.1, 1.0], forecast: [0.8, 0.9, 1.0, 0.9]}
day_ahead: {reserve_share: 0.1}
rules: [{file: ../agents/virtual_trader.py, kind: VirtualTrader, bus: 3, mw: 150, margin: 0.1}]
metrics: {burn_in_rounds: 24}
sweep: {vary: {rules.0.mw: [0, 50, 150]}}
