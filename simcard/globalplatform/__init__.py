"""GlobalPlatform Security Domains: their commands and, in `scp`, their secure channels."""
