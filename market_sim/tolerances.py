"""How little power counts as none."""

NEGLIGIBLE_MW = 1e-4
"""Less than this is the rounding of any solver."""
SIMPLEX_ROUNDING_MW = 1e-6
"""The same for a linear program's solution, which is far more exact."""
NOTICEABLE_MW = 1e-3
"""Less than this is not worth acting on, or showing to a reader."""
