"""From a round's offers, bids and contracts to a dispatch and nodal prices."""
