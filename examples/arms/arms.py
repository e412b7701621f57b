"""A sensor whose update takes several packets, and so is in flight for a random time."""

State = tuple[int, int, int]


def step(state: State, action: int, packets: int, chance: float) -> list[tuple[float, State, float]]:
    """Return each outcome as (chance, next state, cost). The cost is the age of information that the step leaves."""
    age, arrived, delay = state  # of the update in flight, so many packets have arrived, and its sample is so old
    heard = chance * action
    waiting = (age + 1, arrived, delay + 1) if arrived else (age + 1, 0, 0)  # until one has, the sample is taken anew
    further = (delay + 1, 0, 0) if arrived + 1 == packets else (age + 1, arrived + 1, delay + 1)
    return [(heard, further, further[0]), (1 - heard, waiting, age + 1)]
