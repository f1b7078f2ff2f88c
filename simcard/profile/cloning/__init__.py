"""From a pySim dump of a real card to a profile."""
