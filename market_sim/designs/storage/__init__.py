"""Stores: their levels, their true offers, and the worth of what they hold."""
