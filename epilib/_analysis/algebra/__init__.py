"""Symbolic groundwork: terms, flows and exact elimination."""
