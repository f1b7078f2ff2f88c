"""Diagnosis of OTA messages: what some bytes are, why the card refuses them, and how to correct them."""
