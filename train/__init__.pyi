# The public names of voi_train. Each is imported when it is first used.

from .curves import save_curves as save_curves
from .sequential.policy import PickingPolicy as PickingPolicy
from .set_policy import SetPolicy as SetPolicy
from .training import Training as Training
from .training import train as train
from .vec_env import SB3VecEnv as SB3VecEnv
from .vec_env import make_vec_env as make_vec_env
