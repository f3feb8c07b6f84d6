"""Reliability growth in time: mean curves, their estimation, and what follows from a fit."""
