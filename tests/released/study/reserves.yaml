network: grid
rounds: 6
seed: 5
demand: {profile: [0.5, 1.0, 1.2], forecast_error: 0.02}
generators:
  all: {ramp_mw_per_hour: 90}
day_ahead:
  hours: 3
  look_ahead_hours: 1
  reserves:
    spin: {share: 0.05}
    down: {direction: down, mw: 5}
