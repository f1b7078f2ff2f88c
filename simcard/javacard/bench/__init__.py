"""What watches bytecode at work: tearing, wear and coverage. docs/applet-bench.md has the tour."""
