# The IEEE RTS-24 for a year: what do generators and loads pay by MW-mile and by postage stamp?
network: ieee24
round_minutes: 525600
transco:
  annual_cost: 139105
  method: mw-mile
  counter_flow: absolute
  metered_at: from-end
  ignore_taps: true
  compare: [postage-stamp]
