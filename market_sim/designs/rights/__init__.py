"""Financial transmission rights: their allocation, their auction and their payout."""
