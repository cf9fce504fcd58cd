"""Unit commitment over a day on the DC network. docs/day-ahead.md states the model."""
