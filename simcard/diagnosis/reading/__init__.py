"""From pasted text to bytes, and what those bytes are."""
