"""Global stability: finding, verifying and laying out Lyapunov functions."""
