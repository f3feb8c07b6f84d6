"""How sure an estimate is. All of this is written once, for any model and either method.

- `likelihood` says how well any other curve would explain the record. For a fit by least squares it
  draws on `sandwich`, which allows for the correlation of cumulative counts.
- `region` gives intervals, from the `profiles` of that likelihood. `intervals` names them.
- `covariance` gives standard errors, except at the `kinks` of a curve.
- `posterior` samples curves for a forecast, under the prior of `jeffreys`.
- `resampling` gives bands, and the p-values of the tests of fit in `diagnostics`.
"""
