"""The test areas of TS 31.213 V17.0.0, each named for its clause, on applets that we assemble.

Expected values come from the tables of that text. A comment marks each step that differs.
"""
