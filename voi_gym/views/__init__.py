"""Views: other observations and actions for the same episodes, on which a network can learn.

A view is a subclass of ``View``, in ``view.py``. Its ``show`` turns a batch of observations into its own, and its
``links`` turns its actions into links. ``envs/view_wrapper.py`` plays any view of a single environment, and
``envs/vector_view_wrapper.py`` any view of a batch. ``ViewAgent`` plays one inside an agent.

Outside tracking, a problem only fills a table with the features of each link, as ``loops/features.py`` does. The
default views sort the links by it, and show the columns that the problem names.
"""
