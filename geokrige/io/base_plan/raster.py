"""A base plan from a georeferenced picture: cropped to the site, reduced, and turned to the samples' grid."""

from __future__ import annotations

import io
import warnings
from typing import Any

import numpy as np
import shapely

from geokrige.io.base_plan.placing import PlanSite, bounds_of, corners, moved, reaches_beyond
from geokrige.io.base_plan.plan import BasePlan, Bounds, PlanPicture
from geokrige.runtime.arrays import Floats
from geokrige.spatial.crs import length_units, reproject

MOST_PIXELS = 2800  # along a side: over 200 to the inch on a large map
_LEAST_PIXELS = 1000  # so that a coarse picture's pixels keep their shape when it is turned
_MOST_PNG_BYTES = 1_500_000  # a photograph exceeds this, and is stored as JPEG
_STRIP_PIXELS = 4_000_000
_MESH = 32  # squares along a side, within which the reprojection is taken as linear


def read_picture(site: PlanSite, driver: str) -> BasePlan:
    import rasterio

    try:
        with (
            warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
            rasterio.open(site.path, driver=driver) as raster,
        ):
            return _placed(raster, site)
    except rasterio.errors.RasterioError as error:
        cause = error.__cause__ or error
        raise site.refusal(f"cannot be read as a picture ({cause}). Copy or export it again.") from None


def _apply(transform: Any, points: Floats) -> Floats:
    return points @ np.reshape(transform[:6], (2, 3))[:, :2].T + [transform.c, transform.f]


def _four_corners(bounds: Any) -> Floats:
    return shapely.get_coordinates(shapely.box(*bounds))


def _placed(raster: Any, site: PlanSite) -> BasePlan:
    from rasterio.windows import Window

    if raster.transform.is_identity or raster.transform.is_degenerate:
        raise site.refusal(
            "is placed only by control points. Resample it, for example with gdalwarp."
            if raster.gcps[0]
            else "is not georeferenced. Put its world file beside it, or georeference it in a GIS."
        )
    whole = bounds_of(_apply(raster.transform, _four_corners((0, 0, raster.width, raster.height))))
    stated = site.stated_crs(raster.crs.to_wkt() if raster.crs else None)
    crs = site.crs_for(stated, whole)
    window = site.window_in(crs)
    low, high = corners(bounds_of(_apply(~raster.transform, _four_corners(window))))
    low, high = (np.clip(edge, 0, raster.shape[::-1]).astype(int) for edge in (np.floor(low), np.ceil(high)))
    if not site.is_met_by(whole, crs) or (high <= low).any():
        raise site.missed(whole, crs, stated)

    covered = moved(bounds_of(_apply(raster.transform, _four_corners((*low, *high)))), crs, site.crs)
    bounds = bounds_of(np.clip(corners(covered), *corners(site.window)))
    sides = np.ptp(corners(bounds), axis=0)
    if not sides.all():
        raise site.missed(whole, crs, stated)
    source = _read(raster, Window(*low.tolist(), *(high - low).tolist()), site)

    def to_source(places: Floats) -> Floats:
        pixels = _apply(~raster.transform, reproject(places, site.crs, crs))
        return (pixels - low) / (high - low) * source.size

    longest = np.clip(max(source.size), _LEAST_PIXELS, MOST_PIXELS)
    width, height = np.ceil(sides / sides.max() * longest).astype(int).tolist()
    image = _warped(source, to_source, bounds, width, height)
    if image.getchannel("A").getbbox() is None:
        raise site.missed(whole, crs, stated)
    if max(high - low) > MOST_PIXELS:
        size = f"{sides.max() / longest:.2g} {length_units(site.crs) or 'grid units'}"
        site.notes.append(f"The base plan was reduced to pixels of {size}.")
    cut_to = site.window if reaches_beyond(whole, window) else None
    return BasePlan(site.path.name, site.crs, bounds, cut_to, _encoded(image))


def _read(raster: Any, window: Any, site: PlanSite) -> Any:
    """The window as RGBA. Pixels are averaged, since picking among them would lose thin lines."""
    from PIL import Image
    from rasterio.enums import ColorInterp, Resampling

    shrink = max(window.width / MOST_PIXELS, window.height / MOST_PIXELS, 1)
    shape = max(round(window.height / shrink), 1), max(round(window.width / shrink), 1)
    if raster.colorinterp[0] == ColorInterp.palette:
        return _from_palette(raster, window, shape)
    roles, colours = list(raster.colorinterp), (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
    shown = [band for band, role in enumerate(roles, 1) if role != ColorInterp.alpha]
    if set(colours) <= set(roles):
        bands = [roles.index(colour) + 1 for colour in colours]
    else:
        bands = shown[:3] if len(shown) >= 3 else shown[:1]
    if len(shown) > 1 and (len(bands) < len(shown) or not set(colours) <= set(roles)):
        how = f"bands {bands} are drawn as red, green and blue" if bands[1:] else "the first is drawn in grey"
        site.tell("bands", f"has {len(shown)} bands, and {how}.")
    options = {"window": window, "resampling": Resampling.average}
    values = raster.read(bands, out_shape=(len(bands), *shape), **options)
    alpha = raster.read_masks(bands, out_shape=(len(bands), *shape), **options).max(axis=0)
    alpha[~np.isfinite(values).all(axis=0)] = 0
    if values.dtype != np.uint8 and alpha.any():
        least, most = np.percentile(values[:, alpha > 0], [0.5, 99.5]).tolist()
        least, most = (
            (least, most) if most > least else (values[:, alpha > 0].min(), values[:, alpha > 0].max())
        )
        values = np.interp(np.where(alpha > 0, values, least), [least, most], [0, 255]).round()
        site.notes.append(f"The base plan is shaded from black at {least:.4g} to white at {most:.4g}.")
    channels = np.broadcast_to(values.astype(np.uint8), (3, *shape))
    return Image.fromarray(np.dstack([*channels, alpha]))


def _from_palette(raster: Any, window: Any, shape: tuple[int, int]) -> Any:
    """The numbers of colours cannot be averaged, so they are looked up first, a strip at a time."""
    from PIL import Image
    from rasterio.windows import Window

    table = np.zeros((np.iinfo(raster.dtypes[0]).max + 1, 4), np.uint8)
    for number, colour in raster.colormap(1).items():
        table[number] = colour
    shrink = max(max(window.width, window.height) // MOST_PIXELS, 1)
    width, height = -(-window.width // shrink), -(-window.height // shrink)
    image, rows = Image.new("RGBA", (width, height)), shrink * max(_STRIP_PIXELS // window.width // shrink, 1)
    for top in range(0, window.height, rows):
        strip = Window(window.col_off, window.row_off + top, window.width, min(rows, window.height - top))
        pixels = table[raster.read(1, window=strip)]
        pixels[..., 3] = np.minimum(pixels[..., 3], raster.read_masks(1, window=strip))
        image.paste(Image.fromarray(pixels).reduce(shrink), (0, top // shrink))
    # The last row and column may stand for fewer pixels than the others.
    box = (0, 0, window.width / shrink, window.height / shrink)
    return image.resize(shape[::-1], Image.Resampling.BILINEAR, box)


def _warped(source: Any, to_source: Any, bounds: Bounds, width: int, height: int) -> Any:
    """By the package's own reprojection, so that the plan gets the same shift of datum as the samples."""
    from PIL import Image

    west, south, east, north = bounds
    xs, ys = (np.unique(np.linspace(0, size, _MESH + 1).astype(int)).tolist() for size in (width, height))
    nodes = np.meshgrid(np.interp(xs, [0, width], [west, east]), np.interp(ys, [0, height], [north, south]))
    at = to_source(np.stack(nodes, axis=-1).reshape(-1, 2)).reshape(len(ys), len(xs), 2)
    mesh = [
        ((xs[i], ys[j], xs[i + 1], ys[j + 1]), (*at[j, i], *at[j + 1, i], *at[j + 1, i + 1], *at[j, i + 1]))
        for j, i in np.ndindex(len(ys) - 1, len(xs) - 1)
    ]
    return source.transform((width, height), Image.Transform.MESH, mesh, Image.Resampling.BILINEAR)


def _encoded(image: Any) -> PlanPicture:
    from PIL import Image

    flat = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
    lightness = float(np.median(np.asarray(flat.convert("L"))[np.asarray(image.getchannel("A")) > 0])) / 255
    flat.save(content := io.BytesIO(), "PNG")
    if content.tell() <= _MOST_PNG_BYTES:
        return PlanPicture(content.getvalue(), "image/png", lightness)
    flat.save(content := io.BytesIO(), "JPEG", quality=75)
    return PlanPicture(content.getvalue(), "image/jpeg", lightness)
