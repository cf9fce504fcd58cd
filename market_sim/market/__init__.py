"""The market's vocabulary: offers, bids, contracts, rules and outcomes."""
