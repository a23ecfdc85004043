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

    @classmethod
    def _of_slices(cls, reports: "list[Report]", axis: tuple[str, int]) -> "Report":
        """As the command's: the first, with the counts of all and the report on each."""
        parts = [report.to_dict() for report in reports]
        missing = {
            name: sum(part["missing"][name] for part in parts) if isinstance(value, int) else value
            for name, value in parts[0]["missing"].items()
        }
        whole = parts[0] | {
            "missing": missing,
            "seconds": sum(part["seconds"] for part in parts),
            "warnings": [warning for part in parts for warning in part["warnings"]],
            "further_axes": [axis, *parts[0].get("further_axes", [])],
            "slices": [inner for part in parts for inner in part.get("slices", [part])],
        }
        return cls("\n".join(map(repr, reports)), json.dumps(whole))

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
