"""What a repair found and did."""

import json
import sys
import warnings
from typing import Any


class RepairWarning(UserWarning):
    """Something to know about a repair that went through."""


class Report:
    """What a repair found and did. It prints as the command's summary.

    Levels are in the units of the stored values, and bands are counted from 0.
    """

    def __init__(self, summary: str, json_text: str) -> None:
        self._summary = summary
        self._json = json_text

    def __repr__(self) -> str:
        return self._summary

    def to_dict(self) -> dict[str, Any]:
        """Everything that the command's `--report` writes."""
        return dict(json.loads(self._json))

    @property
    def filled_samples(self) -> int:
        """How many samples were filled."""
        return int(self.to_dict()["missing"]["holes"])

    @property
    def noise(self) -> list[float | None]:
        """The standard deviation of the noise in each band, where it could be measured."""
        return list(self.to_dict()["noise"])

    @property
    def rank(self) -> int:
        """How many spectral components the scene was found to have."""
        return int(self.to_dict()["rank"])

    @property
    def fill_rmse(self) -> float | None:
        """The expected root-mean-square error of the fill, if it could be estimated."""
        rmse: float | None = self.to_dict()["fill_error"]["rmse"]
        return rmse


def warn(report: Report) -> None:
    """Gives the report's warnings to the caller of the function that calls this."""
    for message in report.to_dict()["warnings"]:
        warnings.warn(message, RepairWarning, stacklevel=3)


def warn_from_task(message: str) -> None:
    """Gives a warning to whoever computes the task: on a cluster, that is the client."""
    # A process that has not imported `distributed` is none of its workers.
    getattr(sys.modules.get("distributed"), "warn", warnings.warn)(message, RepairWarning)
