"""Keeping the results of slow steps from one run to the next."""
