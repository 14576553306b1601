"""Many items under shared limits. The method is described in docs/portfolio.md.

A vector of "values" holds the objective, as a cost, and then the use of each limit. A vector of
"weights" prices those. It has a 1 for the objective, and then each limit's price: positive on an
upper limit and negative on a lower one.
"""
