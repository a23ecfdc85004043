"""The algorithm `cubemend:repair`: a raster layer in, and the repaired layer out."""

from __future__ import annotations

import os
import tempfile

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingUtils,
)

from . import program
from .layers import Raster
from .options import ADVANCED, EVERYDAY, Values

PROGRAM_SETTING = "CUBEMEND_PROGRAM"
# The flag that writes each output.
RASTERS = {"OUTPUT": "output", "CHANGES": "save-changes", "ERROR": "save-error"}
FILES = {"INSPECTOR": "preview", "REPORT": "report"}
HELP = """\
Repairs a hyperspectral or multispectral raster from the damaged raster alone. It fills what is \
missing, and removes stripes, spikes and noise. The result has the input's grid and bands.
Filled values are estimates, and observed values change too unless you choose to keep them. Open \
the inspector from the Results Viewer to see what changed most.
The flags are 1 for filled, 2 for replaced as an outlier and 4 for destriped. The inspector and \
the standard error can take as long to make as the repair."""


class Repair(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "repair"

    def displayName(self) -> str:
        return "Repair raster"

    def tags(self) -> list[str]:
        return ["hyperspectral", "fill", "gap", "nodata", "destripe", "despike", "denoise"]

    def shortHelpString(self) -> str:
        return HELP

    def createInstance(self) -> Repair:
        return Repair()

    def initAlgorithm(self, config: Values | None = None) -> None:
        layer, raster = QgsProcessingParameterRasterLayer, QgsProcessingParameterRasterDestination
        file = QgsProcessingParameterFileDestination
        advanced = [option.parameter() for option in ADVANCED]
        for parameter in advanced:
            parameter.setFlags(
                parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced
            )
        on_request = {"optional": True, "createByDefault": False}
        for parameter in [
            layer("INPUT", "Damaged raster"),
            layer("MASK", "Mask, zero where values are missing (--mask)", optional=True),
            QgsProcessingParameterExtent("EXTENT", "Only this extent (--window)", optional=True),
            *(option.parameter() for option in EVERYDAY),
            *advanced,
            raster("OUTPUT", "Repaired"),
            file("INSPECTOR", "Inspector", "HTML files (*.html)", optional=True),
            raster("CHANGES", "Flags of the changes", **on_request),
            raster("ERROR", "Standard error", **on_request),
            file("REPORT", "Report", "JSON files (*.json)", **on_request),
        ]:
            self.addParameter(parameter)

    def processAlgorithm(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        command = [program.find(ProcessingConfig.getSetting(PROGRAM_SETTING)), "inpaint"]
        cube = self.raster("INPUT", values, context)
        mask = self.raster("MASK", values, context) if values.get("MASK") else None
        outputs = self.outputs(values, context)
        for name, path in outputs.items():
            for raster in filter(None, [cube, mask]):
                raster.refuse_as_output(path)
            command.append(f"--{(RASTERS | FILES)[name]}={path}")
        # As with any algorithm, an output that exists is replaced.
        command.append("--force")
        for option in EVERYDAY + ADVANCED:
            command += option.arguments(values, context)
        command += [f"--nodata={value}" for value in cube.no_data()]
        extent = self.parameterAsExtent(values, "EXTENT", context, cube.layer.crs())
        if not extent.isNull():
            command.append(f"--window={cube.window(extent)}")

        with tempfile.TemporaryDirectory(dir=QgsProcessingUtils.tempFolder()) as scratch:
            if mask:
                command.append(f"--mask={mask.file(scratch, feedback)}")
            program.run([*command, cube.file(scratch, feedback)], feedback)
        for name in RASTERS.keys() & outputs.keys():
            cube.pass_on_crs(outputs[name])
        return outputs

    def raster(self, name: str, values: Values, context: QgsProcessingContext) -> Raster:
        layer = self.parameterAsRasterLayer(values, name, context)
        if layer is None:
            raise QgsProcessingException(self.invalidRasterError(values, name))
        return Raster(layer)

    def outputs(self, values: Values, context: QgsProcessingContext) -> dict[str, str]:
        """The path of each output that is wanted."""
        paths = {name: self.parameterAsOutputLayer(values, name, context) for name in RASTERS}
        paths |= {name: self.parameterAsFileOutput(values, name, context) for name in FILES}
        return {name: os.path.abspath(path) for name, path in paths.items() if path}
