"""The toolkit framework (TS 102 241), the API of Python applets, and the proactive cycle (TS 102 223)."""
