"""From any file to a forecast: methods are compared on backtests, and the best are combined."""
