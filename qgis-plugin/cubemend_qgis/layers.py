"""From raster layers to files that cubemend reads, and from map coordinates to pixels."""

from __future__ import annotations

import math
import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsRasterLayer, QgsRectangle

# cubemend reads these as GDAL does. In netCDF and HDF5 it may choose other axes than QGIS shows.
SHARED_DRIVERS = ("GTiff", "ENVI")
# How QGIS lays out a raster that has no place on the map.
UNPLACED = (0, 1, 0, 0, 0, -1)
# An extent that reaches less than this share of a pixel into it does not take it in.
SLIVER = 1e-3


class Raster:
    """A layer, and the dataset behind it."""

    def __init__(self, layer: QgsRasterLayer) -> None:
        self.layer = layer
        self.dataset = open_dataset(layer)

    def file(self, scratch: str, feedback: QgsProcessingFeedback) -> str:
        """The layer's own file if cubemend reads it, and else a GeoTIFF of it in `scratch`."""
        source: str = self.layer.source()
        if self.dataset.GetDriver().ShortName in SHARED_DRIVERS and os.path.isfile(source):
            return os.path.abspath(source)
        feedback.pushInfo(f"Copying {self.layer.name()} to a temporary GeoTIFF.")
        name = re.sub(r"\W+", "_", self.layer.name())[:50] or "layer"
        path = str(Path(tempfile.mkdtemp(dir=scratch), f"{name}.tif"))
        with suppress(RuntimeError):
            # The copy is whole once the dataset that this returns is dropped.
            if gdal.Translate(path, self.dataset, callback=lambda *_: not feedback.isCanceled()):
                return path
        cause = gdal.GetLastErrorMsg()
        raise QgsProcessingException(f"{self.layer.name()} was not copied: {cause}")

    def refuse_as_output(self, path: str) -> None:
        """cubemend never overwrites its input, but does not know the files behind a copy."""
        files = filter(os.path.exists, self.dataset.GetFileList() or [])
        if os.path.exists(path) and any(os.path.samefile(path, file) for file in files):
            raise QgsProcessingException(
                f"{path} is read by {self.layer.name()}, and an input is never overwritten."
            )

    def no_data(self) -> list[float]:
        """The no-data values that the user has added in the layer's properties."""
        ranges = self.layer.dataProvider().userNoDataValues(1)
        return [values.min() for values in ranges if values.min() == values.max()]

    def window(self, extent: QgsRectangle) -> str:
        """The rows and columns that `extent` touches, as `--window` takes them."""
        transform = self.dataset.GetGeoTransform(can_return_null=True)
        if transform is None and (self.dataset.GetGCPCount() or self.dataset.GetMetadata("RPC")):
            raise QgsProcessingException(
                f"{self.layer.name()} has no map grid, so an extent cannot choose its pixels."
            )
        to_pixels = gdal.InvGeoTransform(transform or UNPLACED)
        corners = [
            gdal.ApplyGeoTransform(to_pixels, x, y)
            for x in (extent.xMinimum(), extent.xMaximum())
            for y in (extent.yMinimum(), extent.yMaximum())
        ]
        rows = touched([row for _, row in corners], self.dataset.RasterYSize)
        cols = touched([col for col, _ in corners], self.dataset.RasterXSize)
        if not rows or not cols:
            raise QgsProcessingException(f"The extent lies outside {self.layer.name()}.")
        return f"{rows.start}:{rows.stop},{cols.start}:{cols.stop}"

    def pass_on_crs(self, path: str) -> None:
        """Gives an output the layer's CRS, if the user has set another than that of its file."""
        crs = self.layer.crs()
        if crs.isValid() and crs != self.layer.dataProvider().crs():
            gdal.Open(path, gdal.GA_Update).SetProjection(crs.toWkt())


def open_dataset(layer: QgsRasterLayer) -> gdal.Dataset:
    # GDAL raises or returns nothing, as other plug-ins have set it.
    with suppress(RuntimeError):
        if layer.providerType() == "gdal" and (dataset := gdal.Open(layer.source())):
            return dataset
    raise QgsProcessingException(
        f"{layer.name()} is not a raster that GDAL opens. Export it as a GeoTIFF first."
    )


def touched(places: list[float], length: int) -> range:
    start, stop = math.floor(min(places) + SLIVER), math.ceil(max(places) - SLIVER)
    return range(max(start, 0), min(stop, length))
