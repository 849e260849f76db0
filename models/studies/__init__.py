"""The papers' experiments. The studies themselves are in the registry."""

from regimerisk.models.studies.interface import (
    Curve,
    Figure,
    Result,
    Study,
    StudyInputs,
    StudyOutcome,
)

__all__ = ["Curve", "Figure", "Result", "Study", "StudyInputs", "StudyOutcome"]
