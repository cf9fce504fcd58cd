"""Sizes past which an input is refused at once. Each lies above any real use."""

MAX_FILE_BYTES = 200_000_000
MAX_YAML_BYTES = 5_000_000
MAX_NESTING = 40
MAX_YAML_VALUES = 1_000_000
"""With every alias written out."""
MAX_TABLE_CELLS = 50_000_000
MAX_BUSES = 100_000
MAX_ROUNDS = 2_000_000
MAX_SWEEP_RUNS = 2_000_000
