"""A Gymnasium benchmark for sensor scheduling in digital twins.

Importing the package registers the environments. ``__init__.pyi`` lists the public names; submodules are not public.
"""

import lazy_loader as _lazy_loader

from .catalog import register_all as _register_all
from .moved import keep_old_names as _keep_old_names
from .version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_keep_old_names()
_register_all()
