"""Release decisions: whether the targets are met, when they will be, and what is cheapest.

`answers` holds `release` itself. It reads its answers off the default forecast (`from_paths`), or
off named growth curves (`from_curves`, with `policies`). `waiting` works out when the gate will
pass, and `gate` decides whether the evidence is complete enough for a target to count as met.
"""
