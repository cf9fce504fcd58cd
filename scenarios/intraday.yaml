# How much of the forecast's error does an intraday auction settle before real time?
# market-sim sweep intraday
extends: ames.yaml
demand: {forecast_error: 0.05}
day_ahead: {}
rules: [{file: ../agents/intraday_auction.py, kind: Intraday, every_minutes: 240, known_share: 0.7}]
sweep: {vary: {rules.0.known_share: [0, 0.5, 1]}}
