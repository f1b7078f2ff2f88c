"""One card behind a modem's AT commands."""
