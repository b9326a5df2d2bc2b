"""Files: tables, boreholes, grids and saved models."""

from geokrige.io.drillholes import read_drillholes
from geokrige.io.grid_reader import read_grid
from geokrige.io.grid_writer import write_grid
from geokrige.io.models import load_model, save_model
from geokrige.io.samples import read_samples
from geokrige.io.zones import write_zones

__all__ = [
    "load_model",
    "read_drillholes",
    "read_grid",
    "read_samples",
    "save_model",
    "write_grid",
    "write_zones",
]
