"""Studies made of many runs: sweeps, comparisons and published cases."""
