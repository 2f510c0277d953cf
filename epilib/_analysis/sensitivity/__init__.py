"""How R0 and simulated outcomes depend on the parameters."""
