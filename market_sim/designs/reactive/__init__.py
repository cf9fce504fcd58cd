"""The market for reactive power: capacitors with owners, caps, prices and market power."""
