"""Models that are typed as a paper prints them, and fitted with no starting values.

A built-in model is written for its search, as a weight times a shape. A typed model is a plain
function about which we know nothing, so it needs a search of its own. So does any model with
parameters held fixed. In the order of one fit:

1. `formula` says what a typed model is. `catalogue` has the usual rivals in that form, and
   `built_in` the models of `families.py`.
2. `calling` evaluates the function for many parameter values at once, and `ode` solves dm/dt.
   `curves` derives the failure intensity and the total of faults.
3. `space` turns the parameters' ranges into search coordinates, and `losses` measures how badly a
   curve fits. Together they make a `problem`.
4. `search` finds its best fit, with `marquardt` for the local steps.
5. `undetermined` says which parameters the data leave open.
6. `solution` runs these steps, and `fitting` makes the `result` of them, whose intervals and bands
   come from `uncertainty`.
"""
