"""`fit`, `compare` and the criteria, for every kind of record.

`estimation` and `comparison` hand a record to the models in `growth` or `revisions`. Those packages
build on the two modules here that they share: `result` and `criteria`.
"""
