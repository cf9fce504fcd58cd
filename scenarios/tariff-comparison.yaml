# Who pays what for the network under each transmission tariff?
extends: demo.yaml
rounds: 24
transco:
  posted: null
  compare:
    - postage-stamp
    - {name: peak-stamp, method: postage-stamp, stamp_basis: coincident-peak}
    - contract-path
    - mva-mile
    - {name: absolute, counter_flow: absolute}
    - {name: traced, usage: tracing}
