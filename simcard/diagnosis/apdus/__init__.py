"""The APDUs of a log, whatever recorded them: pairing, naming and judging them."""
