"""Faults in the ENVELOPEs and short messages that carry a packet."""
