"""Explaining a capture: from frames to each card's messages, and from those to a campaign's report."""
