"""Check another paper's printed numbers: a comparison table, or a ledger of your own.

`cells` opens a file, and `numerals` and `names` know how people type numbers, models and criteria.
`ledger_file` then reads a ledger. A table goes through these steps:

1. `table` finds each model's printed estimates and criteria.
2. `refits` fits each model again, and evaluates its printed estimates.
3. `readings` lists what the paper may have meant by each criterion.
4. `verdicts` judges each printed number, and `answers` sums them up. `check` is the front door.
"""
