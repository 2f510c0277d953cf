"""Solving the equations in time, for one set of values or for many."""
