"""Where a target was, from its readings alone.

1. ``guess.py`` cuts the log into blocks of about a second. In each, a search from eight sides finds the places that
   explain the readings. The path through those that fits best and moves least is a rough track.
2. ``smoother.py`` improves the whole track and the sensors' biases together, by least squares. The target is taken to
   keep its velocity, up to a random acceleration. A reading counts for less the further off it is, and is rejected
   beyond five standard deviations.
3. After each round, ``noise.py`` fits the noise of each sensor and of the motion to what the track leaves unexplained.
   A sharp manoeuvre gets more noise of its own, so a dash between long rests is followed.
4. If the sensors disagree or their errors persist, ``jackknife.py`` leaves each out in turn. The spread of those tracks
   widens the uncertainty.
5. ``faults.py`` tries another place for each of the four sensors that fit worst, and one factor on all ranges. A fault
   that explains the log is named, and sets the uncertainty by how far it has moved the track. The track itself stays
   that of the user's files.

Real errors persist, so ten readings in a row may tell no more than one. The fit measures that, and weighs the readings
to match. For the biases it assumes four times the persistence that it sees, as an error that depends on the place looks
like a bias. That matters far from a cluster of anchors, where a bias of centimetres turns the track by metres. Where
the geometry cannot tell, biases stay near 0: the fit expects about 0.3 m for all anchors together and 0.1 m for each,
or 3° and 1° for bearings.
"""
