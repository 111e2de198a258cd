"""The models held against what insurers really paid."""
