# What do outages, a derating and dear fuel do to a week's prices and to the load served?
network: ieee30
rounds: 168
seed: 3
demand: {profile: profiles/week.csv, scale: 0.9}
events:
  - {kind: outage, branches: [25-26], start: 30, duration: 4}  # Cuts bus 26 off
  - {kind: derating, branches: [6-8], factor: 0.85, start: 56, duration: 12}
  - {kind: fuel-price, generators: [1, 2], factor: 1.5, start: 96}
  - {kind: outage, generators: all, probability: 0.003, duration: 6}
variants:
  calm: {events: []}
