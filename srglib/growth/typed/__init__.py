"""Models that are typed as a paper prints them, and the general search that fits them.

A built-in model is written for the fast search, as a weight times a shape. A typed model is a plain
function about which we know nothing, so it needs a search of its own. So does any model with
parameters that are fixed or bounded. In the order of one fit:

1. `formula` says what a typed model is, and `catalogue` has the usual rivals in that form.
2. `calling` evaluates the function for many parameter values at once, and `ode` solves dm/dt.
3. `search` finds the best fit, with no starting values.
4. `undetermined` says which parameters the data leave open.

`storage` keeps a user's function in a pickle.
"""
