"""A Java Card virtual machine, with the APIs of a SIM. docs/java-card.md has the tour.

Nothing more is imported until a card has bytecode to load or to run.
"""

CODE = "code:"
"""With the SHA-256 of a load file in hex: the cell that holds its bytes."""
HEAP = "heap"
"""The cell that holds the Java objects, as a `HeapImage`."""
MAX_HEAP = 1 << 20
