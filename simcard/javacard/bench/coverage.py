"""Which bytecode has run, in LCOV's trace file format (geninfo(1))."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from simcard.javacard.bench.marks import COVERAGES, Mark
from simcard.javacard.code.linker import Linked

Row = tuple[str, int, str, int]
"""A source file, a line, a method's name or else nothing, and how often that method or line ran."""


@contextmanager
def covering() -> Iterator[list[Row]]:
    """Follow every card of this process. The list is filled when the block ends."""
    hits, rows = Counter[Mark](), list[Row]()
    COVERAGES.append(hits)
    try:
        yield rows
    finally:
        COVERAGES[:] = [each for each in COVERAGES if each is not hits]
        rows += _rows(hits)


def _rows(hits: Counter[Mark]) -> Iterator[Row]:
    counts: defaultdict[Linked, Counter[int]] = defaultdict(Counter)
    for mark, count in list(hits.items()):
        for offset in mark.offsets:
            counts[mark.method.package][offset] += count
    packages = list(counts)
    for package in packages:  # a library counts even if none of it has run
        packages += [each for each in package.imports if isinstance(each, Linked) and each not in packages]
        yield from (_by_line if package.names.methods else _by_method)(package, counts[package])


def _by_line(package: Linked, counts: Counter[int]) -> Iterator[Row]:
    for method in package.methods():
        if (names := package.names.methods.get(method.offset)) is None:
            continue
        lines = Counter[int]()
        for first, last, line in names.lines:
            offsets = range(method.start + first, min(method.start + last + 1, len(package.program.code)))
            lines[line] = max((lines[line], *(counts[at] for at in offsets)))
        yield names.path, min(lines, default=1), names.name + names.descriptor, counts[method.start]
        yield from ((names.path, line, "", count) for line, count in lines.items())


def _by_method(package: Linked, counts: Counter[int]) -> Iterator[Row]:
    """A method's offset in the Method component stands for its line."""
    for method in package.methods():
        for name in (f"{package.name}.method_{method.offset:04X}", ""):
            yield f"{package.name}.cap", method.offset, name, counts[method.start]


def lcov(rows: Iterable[Row], locate: Callable[[str], str]) -> str:
    """The trace file for the sum of the rows. `locate` says where a source file is."""
    lines: defaultdict[str, Counter[int]] = defaultdict(Counter)
    methods: defaultdict[str, Counter[str]] = defaultdict(Counter)
    starts: dict[tuple[str, str], int] = {}
    for path, line, name, count in rows:
        if name:
            methods[path][name] += count
            starts[path, name] = line
        else:
            lines[path][line] += count
    text = []
    for path in sorted(methods):
        names = sorted(methods[path], key=lambda name: (starts[path, name], name))
        text += ["TN:", f"SF:{locate(path)}"]
        text += [f"FN:{starts[path, name]},{name}" for name in names]
        text += [f"FNDA:{methods[path][name]},{name}" for name in names]
        text += [f"FNF:{len(names)}", f"FNH:{len(+methods[path])}"]
        text += [f"DA:{line},{count}" for line, count in sorted(lines[path].items())]
        text += [f"LF:{len(lines[path])}", f"LH:{len(+lines[path])}", "end_of_record"]
    return "".join(f"{each}\n" for each in text)
