# What does each zone of RTS-GMLC pay over a year, under five tariff methods?
# RTS-GMLC needs the extra `rts`. To be quick, units have no minimum output and are not committed.
network: rts-gmlc
start: 2020-01-01
rounds: 8784
network_series: forecast
market: {model: dc}
generators: {all: {p_min_mw: 0}}
transco:
  # RTS-GMLC has no network costs. These are assumed.
  investment:
    discount_rate: 0.07
    lifetime_years: 40
    upkeep_share: 0.015
    per_km: {138: 4.0e5, 230: 7.0e5}
    per_transformer_mva: 1.2e4
  posted: {period_hours: 732, by: zone, sample_rounds: 30}
  method: postage-stamp
  compare: [mw-mile, marginal-mw-km, hybrid-participation, aumann-shapley]
