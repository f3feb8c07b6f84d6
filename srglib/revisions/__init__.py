"""Reliability by revision, from runs that pass or fail: the models of Markov et al. (2018)."""
