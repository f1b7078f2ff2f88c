"""A small Java Card assembler. A line break or a semicolon ends a statement.

    class NAME extends CLASS [implements INTERFACE...]      interface NAME [extends INTERFACE...]
    applet AID                      the class's function ``install`` makes this module
    field TYPE NAME                 TYPE is byte, short, int or ref
    static TYPE NAME [VALUE]        or byte[], short[]... with its contents in hex
    method NAME WORDS               virtual; WORDS counts `this`. ``package`` and ``abstract`` likewise
    function NAME WORDS             static, private or a constructor
    LABEL:    catch FROM TO HANDLER CLASS|any    line NUMBER    raw HEX    extended (its header)

Operands are numbers, labels, classes and ``Class.member``. An API constructor is ``Class.new``, an
overloaded method ``AID.equals(Object)``, and a call to the superclass ``invokespecial super.NAME``.
A switch takes its default, and then ``VALUE=LABEL`` for each case.
"""

import io
import re
import struct
import zipfile

from simcard.javacard.api import api_package
from simcard.javacard.code.opcodes import OPCODES
from simcard.javacard.native import ApiClass

LANG, FRAMEWORK = "A0000000620001", "A0000000620101"
_CODES = {name: (code, operands) for code, (name, operands) in enumerate(OPCODES)}
_WIDTHS = {"boolean": 1, "byte": 1, "short": 2, "int": 4}
_TAGS = [
    "Header",
    "Directory",
    "Applet",
    "Import",
    "ConstantPool",
    "Class",
    "Method",
    "StaticField",
    "RefLocation",
    "Export",
    "-",
    "Debug",
]
_STACK, _LOCALS = 12, 8


def u2(*values):
    return b"".join(value.to_bytes(2) for value in values)


def lv(value):
    return bytes([len(value)]) + value


def _framed(name, info):
    return bytes([_TAGS.index(name) + 1]) + u2(len(info)) + info


def _directory(infos):
    return u2(*(len(infos.get(name, b"")) for name in _TAGS[:11])) + bytes(9)


class Class:
    def __init__(self, package, name, parent, interfaces):
        self.package, self.name, self.parent, self.interfaces = package, name, parent, interfaces
        self.fields, self.statics, self.methods, self.functions, self.tokens = {}, [], {}, {}, {}
        self.offset = 0


class Body:
    def __init__(self, name, words, is_abstract):
        self.name, self.words, self.is_abstract = name, words, is_abstract
        self.statements, self.lines, self.offset = [], [], 0


def _pick(methods, name):
    """The token of an API method."""
    for token, method in sorted(methods.items()):
        plain = "new" if method.name.startswith("new ") else method.signature.partition("(")[0]
        if name in (plain, plain + "(" + ",".join(method.parameters) + ")"):
            return token
    return None


def _api_methods(cls):
    return {token: method for token in range(64) if (method := cls.declared(token))}


def _token(cls, name):
    if isinstance(cls, ApiClass):
        return _pick(_api_methods(cls), name)
    return cls.tokens[name] if name in cls.tokens else cls.parent and _token(cls.parent, name)


def _public_count(cls):
    if isinstance(cls, ApiClass):
        return max(_api_methods(cls)) + 1
    return max([_public_count(cls.parent), *(token + 1 for token in cls.tokens.values() if token < 128)])


def _names_in(interface):
    if isinstance(interface, ApiClass):
        return [method.signature.partition("(")[0] for method in _api_methods(interface).values()]
    return list(interface.tokens)


class Package:
    """`imports` are other assembled packages, and the AIDs of API packages beyond the first two."""

    def __init__(self, aid, source, imports=(), version=(1, 0), minor=1, debug=False):
        self.aid, self.version, self.minor = bytes.fromhex(aid), version, minor
        self.imports = [
            api_package(bytes.fromhex(each)) if isinstance(each, str) else each
            for each in (LANG, FRAMEWORK, *imports)
        ]
        self.by_name, self.applets, self.statics, self.pool = {}, {}, {}, [None]
        self._parse(source)
        self.components = self._components(debug)

    @property
    def load_file(self):
        return b"".join(_framed(*each) for each in self.components.items())

    def load_file_with(self, changed):
        """With other components, and a Directory that fits them."""
        components = self.components | changed
        return b"".join(
            _framed(*each) for each in (components | {"Directory": _directory(components)}).items()
        )

    @property
    def cap(self):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, info in self.components.items():
                archive.writestr(f"test/javacard/{name}.cap", _framed(name, info))
        return buffer.getvalue()

    def _find(self, name):
        return next(each.by_name[name] for each in (self, *self.imports) if name in each.by_name)

    def _parse(self, source):
        cls = body = None
        for statement in re.split("[\n;]", re.sub(r"(\w:)\s", r"\1;", source)):
            match statement.split():
                case ["class", name, "extends", parent, *rest]:
                    cls = self.by_name[name] = Class(
                        self, name, self._find(parent), [*map(self._find, rest[1:])]
                    )
                case ["interface", name, *rest]:
                    cls = self.by_name[name] = Class(self, name, None, [*map(self._find, rest[1:])])
                case ["applet", aid]:
                    self.applets[bytes.fromhex(aid)] = cls
                case ["field", kind, name]:
                    cls.fields[name] = kind
                case ["static", kind, name, *value]:
                    cls.statics.append(name)
                    self.statics[cls.name, name] = (kind, "".join(value))
                case ["function", name, words]:
                    body = cls.functions[name] = Body(name, int(words), False)
                case ["method", name, _] if cls.parent is None:
                    cls.tokens[name] = len(cls.tokens)
                case ["method" | "package" | "abstract" as kind, name, words]:
                    body = cls.methods[name] = Body(name, int(words), kind == "abstract")
                    new = 128 + len(cls.tokens) if kind == "package" else _public_count(cls)
                    cls.tokens[name] = new if (token := _token(cls, name)) is None else token
                case [_, *_] as words:
                    body.statements.append(words)

    def _components(self, debug):
        classes = list(self.by_name.values())
        bodies = [body for cls in classes for body in (*cls.functions.values(), *cls.methods.values())]
        statics = self._static_image()
        for _ in range(3):  # until every offset is known
            self.pool[1:] = []
            methods, described = self._methods(classes, bodies), bytes(2 * (self.minor == 2))
            for cls in classes:
                cls.offset = len(described)
                described += self._class_info(cls)
        self.pool[0] = b"\1\x80\0\0"  # a handler cannot name the first
        version = bytes(self.version[::-1])
        infos = {
            "Header": bytes([0xDE, 0xCA, 0xFF, 0xED, self.minor, 2, 3 + 4 * bool(self.applets)])
            + version
            + lv(self.aid)
            + bytes(self.minor == 2),
            "Directory": bytes(31),
            "Import": bytes([len(self.imports)])
            + b"".join(bytes(each.version[::-1]) + lv(each.aid) for each in self.imports),
            "Applet": bytes([len(self.applets)])
            + b"".join(lv(aid) + u2(cls.functions["install"].offset) for aid, cls in self.applets.items()),
            "Class": described,
            "Method": methods,
            "StaticField": statics,
            "Export": bytes([len(classes)]) + b"".join(map(self._export, classes)),
            "ConstantPool": u2(len(self.pool)) + b"".join(self.pool),
            "RefLocation": bytes(4),
        }
        if not self.applets:
            del infos["Applet"]
        infos["Directory"] = _directory(infos)
        return infos | ({"Debug": self._debug(classes)} if debug else {})

    def _static_image(self):
        def rank(item):
            kind = item[1][0]
            return 0 if kind.endswith("[]") else 1 if kind == "ref" else 2

        self.static_offsets, arrays, values, references = {}, [], b"", 0
        for key, (kind, value) in sorted(self.statics.items(), key=rank):
            self.static_offsets[key] = 2 * references + len(values)
            if kind in _WIDTHS:
                values += int(value or "0", 0).to_bytes(_WIDTHS[kind], signed=True)
                continue
            references += 1
            if kind != "ref":
                contents = bytes.fromhex(value)
                arrays.append(bytes([list(_WIDTHS).index(kind[:-2]) + 2]) + u2(len(contents)) + contents)
        sizes = u2(2 * references + len(values), references, len(arrays))
        return sizes + b"".join(arrays) + u2(0, len(values)) + values

    def _field_tokens(self, cls):
        tokens, token = {}, 0
        for name, kind in sorted(cls.fields.items(), key=lambda item: item[1] != "ref"):
            tokens[name], token = token, token + 1 + (kind == "int")
        return tokens, token

    def _class_info(self, cls):
        if cls.parent is None:
            return bytes([0x80 | len(cls.interfaces)]) + b"".join(map(self._class_ref, cls.interfaces))
        offsets = {cls.tokens[name]: body.offset for name, body in cls.methods.items()}
        public = [offsets.get(token, 0xFFFF) for token in range(_public_count(cls))]
        package = [offsets.get(token, 0xFFFF) for token in range(128, max([127, *offsets]) + 1)]
        references = list(cls.fields.values()).count("ref")
        sizes = (
            self._field_tokens(cls)[1],
            0 if references else 0xFF,
            references,
            0,
            len(public),
            0,
            len(package),
        )
        info = (
            bytes([len(cls.interfaces)]) + self._class_ref(cls.parent) + bytes(sizes) + u2(*public, *package)
        )
        for interface in cls.interfaces:
            own = (
                cls.tokens.get(f"{interface.name.rpartition('.')[2]}.{name}") or _token(cls, name)
                for name in _names_in(interface)
            )
            info += self._class_ref(interface) + lv(bytes(own))
        return info

    def _export(self, cls):
        fields = [self.static_offsets[cls.name, name] for name in cls.statics]
        methods = [body.offset for body in cls.functions.values()]
        return u2(cls.offset) + bytes([len(fields), len(methods)]) + u2(*fields, *methods)

    def _debug(self, classes):
        strings, described = ["test"], b""

        def index(text):
            strings.append(text)
            return len(strings) - 1

        for cls in classes:
            bodies = [*cls.functions.values(), *cls.methods.values()]
            described += u2(index(f"test/{cls.name}"), 1, cls.offset, 0, index(f"{cls.name}.java"))
            fields = [u2(index(name), 0, 0, 0, token) for name, token in self._field_tokens(cls)[0].items()]
            for key, offset in self.static_offsets.items():
                owner, name = key
                descriptor = {"byte": "B", "short": "S", "int": "I"}.get(self.statics[key][0], "[B")
                fields += [u2(index(name), index(descriptor), 8, 0, offset)] * (owner == cls.name)
            described += b"\0" + u2(len(fields), len(bodies)) + b"".join(fields)
            for body in bodies:
                ends = [start - 1 for start, _ in body.lines[1:]] + [0xFFFF]
                described += u2(index(body.name), 0, 1, body.offset) + b"\2" + u2(0, 0, len(body.lines))
                described += b"".join(
                    u2(start, end, line) for (start, line), end in zip(body.lines, ends, strict=False)
                )
        table = b"".join(u2(len(text.encode())) + text.encode() for text in strings)
        return u2(len(strings)) + table + u2(0, len(classes)) + described

    def _class_ref(self, cls):
        if cls.package is self:
            return u2(cls.offset)
        tokens = (
            cls.package.classes.items()
            if isinstance(cls, ApiClass)
            else enumerate(cls.package.by_name.values())
        )
        return bytes(
            [0x80 | self.imports.index(cls.package), next(token for token, each in tokens if each is cls)]
        )

    def _constant(self, instruction, operand, current):
        name, _, member = operand.partition(".")
        cls = current if name == "super" else self._find(name)
        reference = self._class_ref(cls)
        if not member:
            entry = b"\1" + reference + b"\0"
        elif name == "super":
            entry = b"\4" + reference + bytes([_token(cls.parent, member)])
        elif "field" in instruction:
            entry = b"\2" + reference + bytes([self._field_tokens(cls)[0][member]])
        elif instruction == "invokevirtual":
            entry = b"\3" + reference + bytes([_token(cls, member)])
        elif isinstance(cls, ApiClass):
            entry = b"\6" + reference + bytes([_pick(cls.statics, member)])
        elif instruction.startswith("invoke"):
            outside = reference + bytes([list(cls.functions).index(member)])
            entry = b"\6" + (b"\0" + u2(cls.functions[member].offset) if cls.package is self else outside)
        else:
            outside = reference + bytes([cls.statics.index(member)])
            entry = b"\5" + (
                b"\0" + u2(self.static_offsets[name, member]) if cls.package is self else outside
            )
        if entry not in self.pool:
            self.pool.append(entry)
        return self.pool.index(entry)

    def _methods(self, classes, bodies):
        start = 1 + 8 * sum(each[0] == "catch" for body in bodies for each in body.statements)
        code, handlers = b"", []
        for cls in classes:
            for body in (*cls.functions.values(), *cls.methods.values()):
                body.offset, body.lines = start + len(code), []
                labels, flags = vars(body).setdefault("labels", {}), 0x40 * body.is_abstract
                if body.words > 15 or ["extended"] in body.statements:
                    code += bytes([0x80 | flags, 255, body.words, _LOCALS])
                else:
                    code += bytes([flags | _STACK, body.words << 4 | _LOCALS])
                first = len(code)
                for name, *operands in body.statements:
                    at = start + len(code)
                    if name.endswith(":"):
                        labels[name[:-1]] = at
                    elif name == "line":
                        body.lines.append((len(code) - first, int(operands[0])))
                    elif name == "catch":
                        begin, end, target = (labels.get(each, 0) for each in operands[:3])
                        catches = 0 if operands[3] == "any" else self._constant(name, operands[3], cls)
                        handlers.append(u2(begin, max(end - begin, 0), target, catches))
                    elif name in ("raw", "extended"):
                        code += bytes.fromhex("".join(operands))
                    else:
                        code += self._instruction(name, operands, cls, {k: v - at for k, v in labels.items()})
        return bytes([len(handlers)]) + b"".join(handlers) + code

    def _instruction(self, name, operands, cls, jumps):
        code, layout = _CODES[name]
        if name.endswith("switch"):
            cases = [
                (int(value, 0), jumps.get(label, 0))
                for value, label in (each.split("=") for each in operands[1:])
            ]
            if "table" in name:
                values = [cases[0][0], cases[-1][0], *(jump for _, jump in cases)]
                layout += "h" * len(cases)
            else:
                values = [len(cases), *(each for case in cases for each in case)]
                layout += ("hh" if name[0] == "s" else "ih") * len(cases)
            values.insert(0, jumps.get(operands[0], 0))
        elif name.startswith(("if", "goto", "jsr")):
            values = [jumps.get(operands[0], 0)]
        elif name == "invokeinterface":
            interface, _, member = operands[1].partition(".")
            values = [
                int(operands[0]),
                self._constant(name, interface, cls),
                _token(self._find(interface), member),
            ]
        elif name in ("checkcast", "instanceof", "newarray"):
            element = operands[0].removesuffix("[]")
            if element in _WIDTHS:
                values = [10 + list(_WIDTHS).index(element), 0][: len(layout)]
            else:
                values = [14 * (element != operands[0]), self._constant(name, element, cls)]
        else:
            values = [
                self._constant(name, each, cls) if each[0].isalpha() else int(each, 0) for each in operands
            ]
            if name in ("sspush", "sipush"):
                values = [(values[0] + 0x8000 & 0xFFFF) - 0x8000]
        return bytes([code]) + struct.pack(f">{layout}", *values)
