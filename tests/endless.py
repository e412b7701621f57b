"""The least mean cost of an endless episode, as linear programmes that share nothing with the package.

A *process* is a pair: the chance of each first state, and a function that lists a state's choices. A choice has its
packets, its cost and the chance of each next state.
"""

import itertools
from collections import Counter

from scipy.optimize import linprog
from scipy.sparse import coo_array

from chains import first_states, joint, modes_in, played
from random_arms import allowed, mean_cost, outcomes_of


def of_arm(arm, cut=lambda state: state):
    def choice(state, action):
        following = Counter()
        for chance, new, _ in outcomes_of(arm, state, action):
            following[cut(new)] += chance
        return action > 0, mean_cost(arm, state, action), following

    return {arm.start: 1.0}, lambda state: [choice(state, action) for action in allowed(arm, state)]


def of_source(source, conditions, oldest):
    def choice(state, mode):
        cost, chances = played(source, conditions, state, mode)
        following = Counter()
        for (condition, energy, age), chance in chances.items():
            following[condition, energy, min(age, oldest)] += chance
        return mode is not None, cost, following

    return first_states(conditions), lambda state: [choice(state, mode) for mode in modes_in(conditions, state)]


def together(processes, slots):
    """The one process of all these, which share so many slots."""

    def choices(states):
        for own in itertools.product(*(listed(state) for (_, listed), state in zip(processes, states, strict=True))):
            packets, costs, following = zip(*own, strict=True)
            if sum(packets) <= slots:
                yield sum(packets), sum(costs), dict(joint(following))

    return dict(joint([start for start, _ in processes])), choices


def least_mean_cost(processes, packets=1e9):
    """With at most so many packets in a QI on average. It holds even where some states never lead to others.

    Each choice has two variables: its share of the QIs in the long run, and how often it is taken before that.
    """
    costs, sent, entries, supply = [], [], [], []
    for start, choices in processes:
        rows = {}
        states = []

        def row_of(state, rows=rows, states=states, start=start):
            if state not in rows:
                rows[state] = len(supply)
                states.append(state)
                supply.extend([0.0, start.get(state, 0.0)])
            return rows[state]

        for state in start:
            row_of(state)
        for state in states:
            for count, cost, following in choices(state):
                column = len(costs)
                costs += [cost, 0.0]
                sent += [float(count), 0.0]
                entries.append((1.0, rows[state] + 1, column))
                for new, flow in [(state, 1.0), *((new, -chance) for new, chance in following.items())]:
                    entries += [(flow, row_of(new), column), (flow, row_of(new) + 1, column + 1)]
    values, *places = zip(*entries, strict=True)
    options = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    return linprog(costs, [sent], [packets], coo_array((values, places)), supply, options=options).fun
