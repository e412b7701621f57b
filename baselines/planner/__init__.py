"""The agent ``planner``.

A choice that is best for one QI can be bad for later ones. It may drain a battery that will be needed, for example. The
agent still searches one QI at a time, but it first changes the prices, so that the present pays for what it does to the
future. ``agent.py`` lists the changes, and ``prices.py`` works them out. Its constants were chosen on validation
episodes.

On plants, sources and arms, it is another algorithm, which ``priced.py`` has. ``rate.py`` lets that keep a mean rate.
"""
