"""Dated series: NDVI, weather and prices."""
