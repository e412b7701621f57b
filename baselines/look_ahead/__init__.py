"""The agent ``look-ahead``. Papers cite its decisions, so it stays as it is; ``planner`` is its successor.

It searches one QI with changed prices, which credit information that is left over, and charge for a scarce battery.
"""
