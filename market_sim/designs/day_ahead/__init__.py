"""The day-ahead market: it commits units on the DC network, and holds real time to that."""
