# How much welfare is lost when the largest GENCO behind a congested line withholds at will?
extends: ames.yaml
defaults:
  disco: {responsive: {share: 0.6, max_price: 120}}
gencos:
  pivotal: {generators: [3], strategy: {kind: best-response, lever: withhold}}
metrics: {welfare_loss: true}
variants:
  truthful: {gencos.pivotal.strategy: truthful}
