"""cubemend as a Processing algorithm of QGIS. All the work is done by the `cubemend` program."""

from .provider import Plugin


def classFactory(iface: object) -> Plugin:
    """QGIS calls this to load the plug-in."""
    return Plugin()
