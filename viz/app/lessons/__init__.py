"""The guided lessons."""

from .course import LESSONS
from .lesson import Finding, Lesson

__all__ = ["LESSONS", "Finding", "Lesson"]
