"""The rasters, zones and model that can be written beside a report."""

from __future__ import annotations

from pathlib import Path

from geokrige.assessment.assess import Assessment
from geokrige.io import save_model, write_grid, write_zones


def export_paths(report: Path, dimension: int) -> dict[str, Path]:
    endings = {"maps": {1: ".csv", 2: ".tif", 3: ".nc"}[dimension], "model": ".json"}
    endings |= {"zones": ".gpkg"} if dimension == 2 else {}
    return {name: report.with_name(f"{report.stem}_{name}{ending}") for name, ending in endings.items()}


def write_exports(found: Assessment, paths: dict[str, Path]) -> None:
    import xarray as xr

    inputs = found.inputs
    maps = found.maps.sel(threshold=inputs.limits)
    zones = xr.concat(
        [answer.zones for answer in found.answers], maps["threshold"], coords="minimal", compat="override"
    )
    zones.attrs = {key: value for key, value in zones.attrs.items() if key not in ("threshold", "model")}
    write_grid(maps.assign(zone=zones).assign_attrs(seed=inputs.seed), paths["maps"])
    save_model(inputs.mixture.ensemble if len(inputs.models) > 1 else inputs.models[0], paths["model"])
    if "zones" in paths:
        write_zones(zones, paths["zones"])
