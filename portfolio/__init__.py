"""Actuarial library for crop insurance: arrays and data frames in, results out."""
