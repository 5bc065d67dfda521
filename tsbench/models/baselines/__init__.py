"""The models that the five papers are measured against."""
