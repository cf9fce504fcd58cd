# Who pays for a payment on capacity, and who gains?
# market-sim sweep capacity-payment
extends: ames.yaml
rules: [{file: ../agents/capacity_payment.py, kind: CapacityPayment, price: 3}]
sweep: {vary: {rules.0.price: [0, 3, 6]}}
