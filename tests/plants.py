"""Plants for the tests, and their loops worked out by plain iteration, which the product does not use."""

from types import SimpleNamespace

import numpy as np

from support import ROOT, random_covariance
from voi_gym import Plant, Scenario

LOOPS = ROOT / "examples/loops/loops.toml"

# These plants and the costs of their periodic schedules are the example of github.com/demirelbu/periodic-schedules.
THREE = Scenario(
    plants=[
        Plant(
            [[0.588130801, 0.897713728], [0.891530729, 0.815837477]],
            [0.035889586, 0.691757582],
            [0.378680942, 0.518510945],
            [[2.850327640, 0.405954600], [0.405954600, 2.116693735]],
            1.751280699,
            [[2.657951466, 0.233083310], [0.233083310, 2.718605934]],
            1.783003609,
        ),
        Plant(
            [[0.239218216, 0.254806014], [0.857625531, 0.949779026]],
            [0.561686858, 0.178780520],
            [0.770251933, 0.492381040],
            [[2.650785914, 0.168059953], [0.168059953, 2.771445138]],
            1.480984132,
            [[2.631253066, 0.650268660], [0.650268660, 2.497940073]],
            1.679411118,
        ),
        Plant(
            [[0.825823577, 0.156391719], [0.734300519, 0.408643432]],
            [0.778687904, 0.803970568],
            [0.786071444, 0.592287019],
            [[2.037083811, 0.664273348], [0.664273348, 2.777808535]],
            1.459409466,
            [[2.664489203, 0.536101883], [0.536101883, 2.513568334]],
            1.501257844,
        ),
    ],
    max_connections=1,
    power_weight=0,
    channel=1,
)
PUBLISHED = {(2, 3, 1): 576.2013, (2, 1, 3, 1): 385.9708, (2, 1, 3, 1, 2, 1, 1): 380.4944}


def scalar(transition, **changes):
    matrices = {"input": 1, "output": 1, "process_noise": 1, "sensor_noise": 1, "state_cost": 1, "control_cost": 1}
    return Plant(transition, **matrices | changes)


def random_plants(seed, sizes=(2, 1, 2, 2)):
    """Mildly unstable or stable, with one or two inputs and outputs."""
    generator, plants = np.random.default_rng(seed), []
    for size in sizes:
        matrix, (inputs, values) = generator.normal(size=(size, size)), generator.integers(1, 3, 2)
        matrix *= generator.uniform(0.8, 1.15) / np.abs(np.linalg.eigvals(matrix)).max()
        covariances = (random_covariance(generator, each) for each in (size, values, size, inputs))
        plants.append(
            Plant(matrix, generator.normal(size=(size, inputs)), generator.normal(size=(values, size)), *covariances)
        )
    return plants


def solved(plant):
    A, B, H, W, V, Q, R = (np.array(each) for each in vars(plant).values())
    S, prior = Q, np.eye(len(A))
    for _ in range(1000):
        L = np.linalg.inv(B.T @ S @ B + R) @ B.T @ S @ A
        S = Q + L.T @ R @ L + (A - B @ L).T @ S @ (A - B @ L)
        fresh = np.linalg.inv(np.linalg.inv(prior) + H.T @ np.linalg.inv(V) @ H)
        prior = A @ fresh @ A.T + W
    return SimpleNamespace(A=A, B=B, W=W, Q=Q, R=R, S=S, L=L, fresh=fresh, size=len(A))


def covariance_at(loop, age):
    return loop.fresh if age == 0 else loop.A @ covariance_at(loop, age - 1) @ loop.A.T + loop.W


def cost_at(scenario, loop, age):
    """One plant's part of the cost, power aside."""
    covariance = covariance_at(loop, age)
    ratios = np.diag(covariance) / scenario.required_variance[: loop.size]
    error_cost = loop.L.T @ (loop.B.T @ loop.S @ loop.B + loop.R) @ loop.L
    costs = {"control": np.trace(loop.S @ loop.W + error_cost @ covariance), "violation": (ratios - 1).clip(0).sum()}
    return (1 - scenario.power_weight) * costs.get(scenario.objective, ratios.sum())
