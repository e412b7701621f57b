"""Small arms for the tests, and their optima, worked out from their functions without the package."""

import itertools
import math
from functools import cache, partial

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from voi_gym import Arm


def ageing(age, action, chance=0.8, weight=1):
    heard = chance * action
    return [(heard, 1, weight), (1 - heard, age + 1, weight * (age + 1))]


def looked_up(outcomes, state, action):
    return outcomes[state, action]


def random_arm(generator, offset=0.0):
    """It has up to four states, which are numbers or pairs, and up to three actions, of which some are not allowed."""
    count, actions = generator.integers(2, 5), int(generator.integers(2, 4))
    states = [(at // 2, at % 2 - 0.5) for at in range(count)] if generator.random() < 0.5 else list(range(count))
    outcomes = {}
    for state, action in itertools.product(states, range(actions)):
        chances = generator.dirichlet(np.full(generator.integers(1, 6), 0.7))
        is_allowed = action == 0 or generator.random() < 0.8
        outcomes[state, action] = [
            (chance, states[generator.integers(count)], offset + generator.exponential(3.0 if action == 0 else 1.5))
            for chance in (chances if is_allowed else ())
        ]
    return Arm(partial(looked_up, outcomes), states[0], actions)


def random_arms(seed, count=3):
    generator = np.random.default_rng(seed)
    return [random_arm(generator, offset=-3.0 * (seed % 2)) for _ in range(count)]


def outcomes_of(arm, state, action):
    return [each for each in arm.step(state, action) if each[0]] if action < arm.actions else []


def allowed(arm, state):
    return [action for action in range(arm.actions) if outcomes_of(arm, state, action)]


def mean_cost(arm, state, action):
    return sum(chance * cost for chance, _, cost in outcomes_of(arm, state, action))


def joint_actions(arms, states, slots):
    choices = itertools.product(*map(allowed, arms, states))
    return [actions for actions in choices if np.count_nonzero(actions) <= slots]


def exact_optimum(arms, slots, horizon):
    """The least mean cost of a QI, by recursion over the states of all arms together."""

    @cache
    def to_end(states, steps):
        def cost_of(actions):
            joint = itertools.product(*map(outcomes_of, arms, states, actions))
            columns = (zip(*each, strict=True) for each in joint)
            return sum(math.prod(ps) * (sum(costs) + to_end(coming, steps - 1)) for ps, coming, costs in columns)

        return min(map(cost_of, joint_actions(arms, states, slots))) if steps else 0.0

    return to_end(tuple(arm.start for arm in arms), horizon) / horizon


def relaxed_optimum(arms, slots, horizon, max_packets=None):
    """The least mean cost if each QI's slots need suffice only on average, as a linear programme over frequencies."""
    costs, flows, packets, rows = [], [], [], {}
    for at, arm in enumerate(arms):
        states = {arm.start}
        for step in range(horizon):
            coming = set()
            for state in states:
                for action in allowed(arm, state):
                    column = len(costs)
                    costs.append(mean_cost(arm, state, action))
                    packets += [(float(action > 0), row, column) for row in (step, horizon)]
                    flows.append((1.0, rows.setdefault((at, step, state), len(rows)), column))
                    for chance, following, _ in outcomes_of(arm, state, action) if step + 1 < horizon else ():
                        flows.append((-chance, rows.setdefault((at, step + 1, following), len(rows)), column))
                        coming.add(following)
            states = coming

    def matrix(entries):
        values, *places = zip(*entries, strict=True)
        return coo_array((values, places))

    starts = [float(step == 0) for _, step, _ in rows]
    supply = [slots] * horizon + [(max_packets or slots) * horizon]
    return linprog(costs, matrix(packets), supply, matrix(flows), starts).fun / horizon
