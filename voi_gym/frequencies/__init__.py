"""Frequencies: sensors with conditions whose modes are M frequencies, each of which carries one packet in a QI.

A *link* is one sensor on one frequency. It has its own copy of the sensor's Markov chain. The condition of that copy is
the link's *level*.
"""
