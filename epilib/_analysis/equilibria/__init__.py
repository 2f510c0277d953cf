"""Equilibria at one set of values, and their local stability."""
