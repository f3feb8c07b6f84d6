"""Check another paper's printed numbers: a comparison table, or a ledger of your own.

`cells` opens a file. `numerals`, `wording` and `names` know how people type numbers, criteria and
models, and `allowances` how far a number may miss. `ledger_file` reads a ledger.

A table goes through these steps:

1. `table` finds each model's printed estimates and criteria.
2. `matching` takes each row for one of our models, and `refits` fits that again.
3. `readings` lists what the paper may have meant by each criterion, and `sources` computes those.
4. `explanations` finds the one set of estimates that gives a row's criteria, within its `rounding`.
5. `verdicts` judges each printed number, and `answers` sums them up. `check` is the front door.
"""
