"""The equations, each written once and compiled with Numba. Internal."""
