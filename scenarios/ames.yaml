# The AMES five-bus day: what are the prices when every GENCO offers its true cost?
network: networks/ames
rounds: 24
market: {model: dc}
demand: {profile: profiles/ames.csv}
