# Garver's six buses for a year: what do generators and loads pay by MW-mile and by postage stamp?
network: networks/garver
round_minutes: 525600
market: {model: dc}
transco: {method: mw-mile, counter_flow: absolute, compare: [postage-stamp]}
