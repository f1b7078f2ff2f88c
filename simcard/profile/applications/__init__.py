"""A profile's applets: Python classes, CAP files, and what they have registered."""
