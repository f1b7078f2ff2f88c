"""Reading and checking the PoRs that a user gave."""
