network: grid
rounds: 6
market: {model: dc, security: check}
demand: {profile: [0.5, 1.0, 1.2]}
zonal: {redispatch: offer}
