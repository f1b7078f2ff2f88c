"""Faults in a Command Packet: its lengths, its security and its script."""
