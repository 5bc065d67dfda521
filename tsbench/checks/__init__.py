"""Holds the audit of a model, the regression gate, and the doctor of a machine."""
