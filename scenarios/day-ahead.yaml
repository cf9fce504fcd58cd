# What is a store worth when units are committed a day ahead on an uncertain wind forecast?
# market-sim compare day-ahead
network: ieee30
rounds: 72
demand: {profile: profiles/day.csv, scale: 0.9, forecast_error: 0.02}
generators:
  all: {min_up_hours: 3, min_down_hours: 3, startup_cost: 30, ramp_mw_per_hour: 25}
  1: {p_min_mw: 20, cost: {constant: 15, linear: 2.0, quadratic: 0.02}}
  2: {p_min_mw: 20, cost: {constant: 15, linear: 1.75, quadratic: 0.0175}}
  5: {p_min_mw: 8, cost: {constant: 10, linear: 3.0, quadratic: 0.025}}
  6: {p_min_mw: 8, cost: {constant: 10, linear: 3.0, quadratic: 0.025}}
  wind:
    {bus: 6, p_max_mw: 40, q_min_mvar: -15, q_max_mvar: 15, cost: {linear: 0},
     min_up_hours: 0, min_down_hours: 0, startup_cost: 0, ramp_mw_per_hour: 1000}
availability:
  profile: {wind: [0.8, 0.85, 0.9, 0.85, 0.8, 0.75, 0.65, 0.55, 0.45, 0.4, 0.3, 0.3,
                   0.25, 0.25, 0.25, 0.3, 0.35, 0.35, 0.4, 0.5, 0.6, 0.65, 0.75, 0.8]}
  forecast_error: 0.1
day_ahead:
  reserve_share: 0.2
  must_run: [3, 4]  # They hold up the voltage, which the DC commitment can't see
  storage:
    battery: {bus: 8, power_mw: 10, energy_mwh: 40}
variants:
  no-store: {day_ahead.storage: {}}
  perfect-forecast: {demand.forecast_error: 0, availability.forecast_error: 0}
