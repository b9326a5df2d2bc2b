"""The assessment of a site as plain data, its wording, its figures and its page."""

from geokrige.report.write import write_report

__all__ = ["write_report"]
