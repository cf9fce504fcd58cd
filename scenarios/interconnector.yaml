# How large a line does the Transco build between two countries, and who gains from it?
# market-sim appraise interconnector --units 8
# The example is from Kirschen and Strbac, Fundamentals of Power System Economics, section 8.4.
network: networks/two-countries
market: {model: dc}
years: {count: 2}
transco:
  method: postage-stamp
  generator_share: 0
  net_network_revenue: true
  projects:
    circuit: {from_bus: 1, to_bus: 2, x_pu: 0.1, rating_mva: 100, annual_cost: 3504000, most: 12}
variants:
  merchant: {transco.builds_by: rent}
  two-periods:
    rounds: 2
    years.hours: [4871, 3889]
    demand.profile: [0.3, 1.8]
    transco.projects.circuit.annual_cost: 14000000
