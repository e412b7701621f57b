"""The agent ``look-ahead``. Papers cite its decisions, so it stays as it is; ``planner`` is its successor."""
