"""How the model and the agents are compiled with Numba. No equation lives here."""
