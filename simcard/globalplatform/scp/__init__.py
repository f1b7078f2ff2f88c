"""The secure channel protocols SCP02 and SCP03, by which a host in a reader reaches a Security Domain."""
