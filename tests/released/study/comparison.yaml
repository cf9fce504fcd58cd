network: grid
rounds: 2
market: {model: dc}
variants:
  capped: {policy.price_cap: 30}
  committed: {day_ahead: {hours: 2}}
