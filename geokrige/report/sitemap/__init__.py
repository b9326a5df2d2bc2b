"""Plan maps as in a site report: inline SVG that prints whole, and that a script lets the reader explore."""

from geokrige.report.sitemap.cells import contour
from geokrige.report.sitemap.maps import SiteMaps
from geokrige.report.sitemap.parts import Classes, Mark, Outline
from geokrige.report.sitemap.parts import MapLayer as Layer

__all__ = ["Classes", "Layer", "Mark", "Outline", "SiteMaps", "contour"]
