"""The disease-free state and the basic reproduction number."""
