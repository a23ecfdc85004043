"""The options of the command that the dialog offers. Each is a parameter named after its flag."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from qgis.core import (
    NULL,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
    QgsProcessingParameters,
    QgsProcessingParameterString,
)

Values = dict[str, Any]


@dataclass
class Option:
    """One that takes text."""

    flag: str
    label: str

    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(*self.names(), optional=True)

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        text = QgsProcessingParameters.parameterAsString(self.parameter(), values, context)
        return self.with_value(text.strip())

    def names(self) -> tuple[str, str]:
        # The program's messages and the manual speak of flags, so the label shows its own.
        return self.flag.upper().replace("-", "_"), f"{self.label} (--{self.flag})"

    def with_value(self, value: str) -> list[str]:
        # Joined to its flag, a value that begins with a dash is still a value.
        return [f"--{self.flag}={value}"] if value else []


class Switch(Option):
    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(*self.names(), defaultValue=False)

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        is_on = QgsProcessingParameters.parameterAsBoolean(self.parameter(), values, context)
        return [f"--{self.flag}"] if is_on else []


class Share(Option):
    def parameter(self) -> QgsProcessingParameterDefinition:
        kind = QgsProcessingParameterNumber.Type.Double
        return QgsProcessingParameterNumber(*self.names(), kind, 1, minValue=0, maxValue=1)

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        share = QgsProcessingParameters.parameterAsDouble(self.parameter(), values, context)
        return self.with_value("" if share == 1 else str(share))


@dataclass
class Choice(Option):
    """Saved models refer to a choice by its place, so new ones go last."""

    # What the user reads, and what the program is given. The first is its default, and is empty.
    choices: dict[str, str] = field(default_factory=dict)

    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(*self.names(), list(self.choices), defaultValue=0)

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        index = QgsProcessingParameters.parameterAsEnum(self.parameter(), values, context)
        return self.with_value(list(self.choices.values())[index])


@dataclass
class Several(Option):
    choices: list[str] = field(default_factory=list)

    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(
            *self.names(), self.choices, allowMultiple=True, optional=True
        )

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        # QGIS would read no choice as the first one.
        if values.get(self.names()[0]) in (None, NULL, "", []):
            return []
        indices = QgsProcessingParameters.parameterAsEnums(self.parameter(), values, context)
        return self.with_value(",".join(self.choices[index] for index in indices))


EVERYDAY = [
    Switch("keep-observed", "Only fill, and keep the observed values"),
    Several("ignore", "Leave in the raster", ["stripes", "outliers", "noise"]),
    Share("denoise", "Share of the noise to remove"),
    Switch("detect", "Also fill dead and stuck pixels that nothing declares"),
    Option("bands", "Bands to repair, such as 1-20,31-60 or 450-900nm"),
    Choice("effort", "Effort", {"normal": "", "fast": "fast", "best, which takes minutes": "best"}),
]
ADVANCED = [
    Switch("invert-mask", "The mask is zero where values are observed"),
    Option("nodata", "A further value that means missing"),
    Switch("fill-background", "Also fill the no-data border around the swath"),
    Choice(
        "bad-bands",
        "Bands that the file flags as bad",
        {"leave as they are": "", "repair": "repair", "interpolate": "interpolate"},
    ),
    Option("range", "Bounds of the output, such as 0:10000"),
    Choice(
        "output-type",
        "Data type of the output",
        {"that of the input": "", "Float32": "float32", "Float64": "float64"},
    ),
    Choice("method", "Method", {"default": "", "lrs-pnp, without a network": "lrs-pnp"}),
    Choice("device", "Device", {"automatic": "", "CPU": "cpu", "GPU": "gpu"}),
    Option("memory", "Memory limit, such as 2G"),
    Switch("resume", "Go on from an interrupted run with the same output"),
]
