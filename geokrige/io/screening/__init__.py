"""Every analyte in a file against a table of criteria."""

from geokrige.io.screening.run import screen, screening_of
from geokrige.io.screening.sheets import write_workbook
from geokrige.io.screening.summary import Limit, Screened, Screening, results_of

__all__ = ["Limit", "Screened", "Screening", "results_of", "screen", "screening_of", "write_workbook"]
