"""Who pays whom: the ledger, pool and contract payments, transmission charges."""
