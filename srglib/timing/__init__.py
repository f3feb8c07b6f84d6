"""The best time to release, under a cost and constraints that an author types.

`problem` evaluates the author's functions, `minimum` finds the least cost, and `optimal` is the
front door, with the interval and the sensitivity of the answer.
"""
