"""A fit as a problem of minimising a loss over unbounded coordinates.

The general search solves such a problem. Everything that follows either search works on one too,
which is why it need not know how the model was entered.

- `space` turns the parameters into coordinates.
- `curves` evaluates the model for many parameter values at once.
- `losses` measures how badly a curve fits a record.
- `problem` puts those three together, and `marquardt` finds a local minimum.
"""
