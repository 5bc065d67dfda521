"""A trained model put to use: forecasts of the future, ONNX files and the Python API."""
