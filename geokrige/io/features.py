"""Writing a table of features through GDAL, and checking that it reads back."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokrige.io.atomic import require_intact


def write_features(
    path: Path,
    driver: str,
    fields: pd.DataFrame,
    shapes: Any,
    crs: Any,
    about: dict[str, Any],
    layer: str | None = None,
) -> None:
    """Within `atomic_path`. `shapes` are points or polygons, or None for a plain table."""
    import pyogrio
    import shapely

    is_package = driver == "GPKG"
    kind = None if shapes is None else "MultiPolygon" if shapely.get_dimensions(shapes).any() else "Point"
    with warnings.catch_warnings(action="ignore"):
        try:
            pyogrio.raw.write(
                path,
                None if shapes is None else shapely.to_wkb(shapes),
                [fields[name].to_numpy() for name in fields],
                list(fields),
                layer=layer,
                driver=driver,
                geometry_type=kind,
                promote_to_multi=kind == "MultiPolygon",
                crs=crs.to_wkt() if crs and kind else None,
                layer_metadata={key: str(value) for key, value in about.items()}
                if is_package and about
                else None,
                dataset_options={"VERSION": "1.2"} if is_package else None,  # which older GIS opens too
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(f"GDAL could not complete it ({str(error)[-100:].strip()})") from None
        require_intact(lambda: _reads_back(path, layer, fields, shapes, crs))


def _reads_back(path: Path, layer: str | None, fields: pd.DataFrame, shapes: Any, crs: Any) -> bool:
    import pyogrio
    import shapely

    about, _, outlines, columns = pyogrio.raw.read(path, layer=layer)
    if (len(columns), columns[0].tolist()) != (fields.shape[1], fields.iloc[:, 0].tolist()):
        return False
    return shapes is None or (
        np.allclose(shapely.area(shapely.from_wkb(outlines)), shapely.area(shapes), rtol=1e-6, atol=0)
        and (
            path.suffix.lower() != ".gpkg"
            or pyogrio.read_info(path, layer=layer)["capabilities"]["fast_spatial_filter"]
        )
        and (crs is None or about["crs"] is not None)
    )
