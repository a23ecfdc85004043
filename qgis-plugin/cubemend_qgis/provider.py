"""Puts the algorithm into the Processing toolbox, and its one setting into the options."""

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithm import PROGRAM_SETTING, Repair


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "cubemend"

    def name(self) -> str:
        return "cubemend"

    def load(self) -> bool:
        label = "The cubemend program (empty to search for it)"
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(
            Setting(self.name(), PROGRAM_SETTING, label, "", valuetype=Setting.FILE)
        )
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(PROGRAM_SETTING)

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(Repair())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "img"]

    def supportsNonFileBasedOutput(self) -> bool:
        return False


class Plugin:
    def initProcessing(self) -> None:
        self.provider = Provider()
        QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider(self.provider)
