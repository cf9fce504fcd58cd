"""What a user asks for: the scenario's schema, loading and checks."""
