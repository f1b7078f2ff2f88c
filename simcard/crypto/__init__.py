"""The ciphers, paddings, MACs and checksums that the card and its hosts share."""
