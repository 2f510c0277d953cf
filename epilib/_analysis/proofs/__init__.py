"""Checks of single steps in a proof, each of which returns Evidence or feeds one that does."""
