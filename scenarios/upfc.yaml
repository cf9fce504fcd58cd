# What does a UPFC save on a congested 118-bus network, in a pool and in a hybrid market?
network: networks/pglib-118
market: {reactive_cost: opportunity}
upfcs:
  - {branch: 49-69, rating_mva: 50}
transactions: transactions-118.csv
variants:
  without: {upfcs.0.in_service: false}
