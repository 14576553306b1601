"""Problems that fall into parts: solved one by one, or by column generation where rows link them.

A vector of "values" holds the objective, as a cost, and then the use of each linking constraint.
A vector of "weights" prices those. It has a 1 for the objective, and then each constraint's dual
price: positive on an upper limit and negative on a lower one.
"""
