"""Investment in the network: its cost in welfare, and the projects that the Transco builds."""
