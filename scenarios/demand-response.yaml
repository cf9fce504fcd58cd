# What do DISCOs save by shifting load, or by bidding elastic demand?
# market-sim compare demand-response
extends: ames.yaml
rounds: 240
variants:
  shifting: {defaults.disco.strategy: {kind: load-shifting, share: 0.15}}
  elastic: {defaults.disco.responsive: {share: 0.2, max_price: 60}}
