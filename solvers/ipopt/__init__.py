"""The bridge to Ipopt: a local solve of one case, and its shadow prices.

A *case* is one choice of all the integers and disjuncts.
"""
