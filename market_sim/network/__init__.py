"""The physical grid: its elements, readers, power flow and distribution factors."""
