"""The parameters of ``VoISchedPush-v0``: the pendulums of ``VoISchedLoops-v0``, whose sensors contend for the slots."""

from ..loops.pendulums import PENDULUMS

PUSH_ID = "VoISchedPush-v0"
PUSH = PENDULUMS | {"priorities": 7}
