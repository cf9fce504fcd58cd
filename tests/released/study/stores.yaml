network: grid
rounds: 6
market: {model: dc, security: n-1, contingencies: {emergency_factor: 1.5}}
demand: {profile: [0.5, 1.0, 1.2]}
stores:
  battery: {bus: 2, power_mw: 10, energy_mwh: 20, expected_prices: [22, 44, 46]}
