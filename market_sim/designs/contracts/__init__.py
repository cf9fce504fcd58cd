"""Bilateral and multilateral contracts, and the brokers who bring them to the ISO."""
