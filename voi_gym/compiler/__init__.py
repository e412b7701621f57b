"""How the model and the agents are compiled with Numba. No equation lives here.

An equation is a plain Python function with a decorator from ``jit.py``. Code that may make no arrays can still take a
small vector or matrix from ``scratch.py``.

A device beyond plain Numba stays only if it saves a fifth of something that users wait for. Each was switched off,
and timed side by side on the manual's reference machine. Without it:

- ``pipeline.py``: compiling takes 1.3 times as long.
- ``bind``: a single environment takes 3.3 times as long.
- ``lean_kernel`` and ``routine``, which count no references: a batch of 1,024 takes 1.6 times as long.
- ``scratch.py``: that batch takes a further 1.5 times as long.
- ``inline``, with which a small matrix stays in registers across calls: that batch takes 1.3 times as long.
- ``tools/threads.py``: a batch of 8,192 takes 1.5 times as long on two cores.

Most of these use names that are private to Numba. ``internals.py`` looks them up, and a device whose names have moved
is switched off.

``cache.py`` is there for correctness. Numba alone would run a damaged file, or stale code after a function in another
file had changed.
"""
