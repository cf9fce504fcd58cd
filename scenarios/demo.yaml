# What does a week of a hybrid market cost and pay on the IEEE 30-bus system?
network: ieee30
rounds: 168
seed: 7
demand: {profile: profiles/week.csv, noise: 0.01}
defaults:
  genco: {strategy: {kind: random-markup, low: 0.0, high: 0.2}}
  disco: {retail_price: 5.5}
gencos:
  north: {generators: [1, 2], strategy: {kind: markup, markup: 0.1}}
  south: {generators: [3, 4]}
  east: {generators: [5, 6], strategy: {kind: roth-erev, highest: 0.5}}
discos:
  city: {buses: [7, 8], responsive: {share: 0.1, max_price: 12}}
  valley: {buses: [2, 3, 4]}
  coast: {buses: [10, 12, 14, 15, 16, 17, 18, 19, 20, 21]}
  hills: {buses: [23, 24, 26, 29, 30]}
brokers:
  broker: {fee_per_mwh: 0.02}
contracts:
  - {name: supply, sellers: [{agent: north, mw: 20}], buyers: [{agent: city, mw: 20}], price: 4.0}
  - {name: T1, sellers: [{bus: 9, mw: 5}], buyers: [{bus: 13, mw: 5}], firm: false}
  - name: M1
    sellers: [{bus: 6, mw: 4}, {bus: 7, mw: 2}]
    buyers: [{bus: 11, mw: 2}, {bus: 13, mw: 3}, {bus: 14, mw: 1}]
transco:
  annual_cost: 1.0e6
  method: mw-mile
  counter_flow: shared
  sharing_factor: 4
  generator_share: 0.3
  posted: {period_hours: 24}
