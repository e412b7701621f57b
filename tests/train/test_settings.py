import pytest

from voi_gym import Scenario
from voi_train.recipes import settings_for


@pytest.mark.parametrize(
    ("parameters", "given", "expected"),
    [
        ({}, {}, {"policy": "sequential", "learning_rate": 0.012, "n_epochs": 1}),
        ({}, {"policy": "ranked"}, {"learning_rate": 0.002, "n_epochs": 4}),
        ({"objective": "trace"}, {}, {"policy": "links"}),
        ({"num_targets": 2}, {}, {"policy": "links", "gamma": 0.9, "group_size": 8}),
        ({"num_targets": 2}, {"num_envs": 12}, {"group_size": 4}),
        ({"num_targets": 2, "battery_energy": 1}, {}, {"policy": "links", "gamma": 0.99}),
        ({"sensor_kinds": ["range"]}, {}, {"policy": "links", "gamma": 0.8}),
        ({"blockage": (0.1, 0.1)}, {}, {"policy": "links"}),
        ({"process_noise": (0.001,) * 4}, {"gae_lambda": 0.1}, {"gamma": 0.9, "gae_lambda": 0.1}),
    ],
)
def test_defaults_follow_the_scenario_and_yield_to_what_is_given(parameters, given, expected):
    assert vars(settings_for(Scenario(**parameters), **given)).items() >= expected.items()


def test_only_the_plain_problem_gets_the_settings_for_the_present():
    assert settings_for(Scenario(outage_probability=0.1)).learning_rate != settings_for(Scenario()).learning_rate
