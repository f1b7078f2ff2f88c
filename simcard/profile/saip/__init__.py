"""eSIM profile packages, in the Trusted Connectivity Alliance's interoperable format (SAIP)."""
