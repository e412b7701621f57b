"""Finding the best set of links for a goal: exactly, with losses, and for several targets.

There are far too many sets of sensors to try them all. A sensor's *information*, or precision, is the inverse of its
noise variance, so that of several adds up. Its *price* is what its packet adds to the cost.

1. ``fronts.py`` looks at each kind of sensor by itself. The filter cares only about a kind's summed information, and
   not about who gave it. A set is therefore useless if another one is as small, as cheap and as informative. Dropping
   those leaves a short list for each kind. A sensor that is not linear counts as a kind of its own.
2. ``branching.py`` picks one set from each list. It splits the lists into ranges, and asks of each range what it would
   cost with the lowest price and the most information that occur in it. If even that is no better than the best
   schedule so far, the whole range is skipped. This never skips the best schedule.
3. If that runs out of work, ``swaps.py`` improves its best set by swapping sensors.
4. When packets get lost, each pattern of arrivals has its own cost. ``subsets.py`` starts from the best set for the
   sensors' mean information, and improves it for the average over those patterns.
5. In a fleet, ``sharing.py`` solves each target once for each number of slots that it might get. It then gives out the
   slots so that the total is least.
"""
