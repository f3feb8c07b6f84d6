"""Reliability growth models for failures in time: the models, their fitting, and their results."""
