# What does a UPFC save on a congested 118-bus network, in a pool and in a hybrid market?
# market-sim place-upfc upfc
network: ieee118
market: {reactive_cost: opportunity}
branches:  # The network has no ratings; this one congests it
  38-37: {rating_mva: 100}
upfcs:
  - {branch: 38-37, rating_mva: 50}
transactions: transactions-118.csv
variants:
  without: {upfcs.0.in_service: false}
