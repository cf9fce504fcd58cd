"""Transmission charges: what the Transco must recover, and who pays it under each rule."""
