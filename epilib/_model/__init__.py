"""The model and its text format. Imports nothing from the other layers."""
