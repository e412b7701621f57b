"""The arms of these scenario files. Each function returns the outcomes of a QI as (chance, next state, cost)."""

SILENCE, NEW, REPEAT = range(3)


def harq(state: tuple[int, int], action: int) -> list[tuple[float, tuple[int, int], float]]:
    """The state is the age of information, and how often the latest sample was tried in vain."""
    age, tries = state
    if action == SILENCE:
        return [(1.0, (age + 1, 0), age + 1)]
    if action == REPEAT and not tries:
        return []
    before = tries if action == REPEAT else 0
    lost = 0.5 * 0.5**before
    tries_if_lost = (before + 1) % 4  # a sample is given up after four tries
    return [(1 - lost, (before + 1, 0), before + 1), (lost, (age + 1, tries_if_lost), age + 1)]


def binary(age: int, action: int, flip: float) -> list[tuple[float, int, float]]:
    """The state is the age of incorrect information. A packet that arrives sets it to 0, and the QI then costs it."""
    outcomes = []
    for chance, paid in ((0.8 * action, 0), (1 - 0.8 * action, age)):
        correct = 1 - flip if paid == 0 else flip
        outcomes += [(chance * correct, 0, paid), (chance * (1 - correct), paid + 1, paid)]
    return outcomes
