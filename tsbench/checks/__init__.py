"""Is this right? The audit of a model, the regression gate, and the doctor of a machine."""
