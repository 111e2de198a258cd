"""The report: one HTML file that works offline."""

from rsloss.app.report.page import render_report

__all__ = ["render_report"]
