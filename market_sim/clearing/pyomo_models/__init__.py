"""To and from Pyomo: users' constraints come in, and our programs go out."""
