"""Figures, claim cards and reports. Knows nothing of any particular paper."""
