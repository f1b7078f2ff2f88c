"""From a pySim dump to the profile of a card that answers as the original did."""

import re
from collections import Counter
from contextlib import suppress

from attrs import evolve

from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.status import CommandError
from simcard.codec.tlv import iter_tlvs, unwrap
from simcard.commands.responses import FCP, fcp, gsm_response, pin_states
from simcard.commands.templates import Template, require_size
from simcard.facade import inner
from simcard.fs.access import EXPANDED, REFERENCED, encode_rule
from simcard.fs.memory import Draft, Memory
from simcard.fs.pins import PINS, Pin
from simcard.fs.rights import ADM, ALW, PIN1, PIN2, level_name, levels_in
from simcard.fs.tree import MF, MF_ID, RECORD_STRUCTURES, File, FileSystem, child_path
from simcard.profile.cloning.card_models import model_of, overlooked_files
from simcard.profile.cloning.dump import Dump, DumpedFile
from simcard.profile.cloning.gsm_files import FALLBACK, gsm_file
from simcard.profile.cloning.phonebook import complete_phone_books
from simcard.profile.cloning.secrets import bind_key_files
from simcard.profile.export import export
from simcard.profile.files.build import compile_access
from simcard.profile.format.documents import Json, merge_patch
from simcard.profile.format.model import AccessSpec
from simcard.profile.loader import Profile

_FCI = 0x6F
_ARA_M = bytes.fromhex("A00000015141434C00")
_ABSENT = re.compile("got (6a82|9404)")


class _WrongSize(InputError):
    pass


def clone(dump: Dump) -> tuple[Json, list[str]]:
    """The profile, and notes on what the dump could not hold."""
    return _Clone(dump).run()


class _Clone:
    def __init__(self, dump: Dump) -> None:
        self._dump = dump
        responses = [entry.response for entry in dump.entries if entry.response]
        self._uicc = (
            responses[0][0] == FCP
            if responses
            else any(len(i) > 4 for e in dump.entries for i in e.identifiers)
        )
        self._template = inner(Profile.load("usim" if self._uicc else "sim")).blueprint
        self._test_card = FileSystem(Memory(self._template.cells))
        self._memory = Draft()
        self._memory.cells.update({k: v for k, v in self._template.cells.items() if MF not in k})
        self._files = FileSystem(self._memory)
        self._files.replace(File(MF, "MF", "df", MF_ID, EXPANDED, compile_access(AccessSpec(), True)))
        self._paths: dict[tuple[str, ...], str] = {(MF,): MF}
        self._notes = ["a dump does not show which files are linked: each has its own copy of the contents"]
        self._first: dict[str, DumpedFile] = {}
        self._unread: set[str] = set()
        self._applications: dict[str, Json] = {}
        """What differs from the test card's."""

    def run(self) -> tuple[Json, list[str]]:
        for entry in self._dump.entries:
            if entry.selected:
                try:
                    self._add(entry)
                except (InputError, CommandError) as error:
                    line = entry.contents_line if isinstance(error, _WrongSize) else entry.line
                    raise InputError(f"line {line or entry.line}: {'/'.join(entry.names)}: {error}") from None
            elif entry.problem and not _ABSENT.search(entry.problem.lower()):
                cause = entry.problem.rpartition("got ")[2]
                self._notes.append(
                    f"{'/'.join(entry.names)} is left out: pySim could not select it ({cause})"
                )
        self._add_overlooked()
        self._resolve_rules()
        self._notes += complete_phone_books(self._files)
        self._adopt_pins()
        atr = self._adopt_secrets()
        self._check_select_responses()
        if lines := self._dump.skipped:
            self._notes.append(
                "left out, as pySim's own errors or as commands for no file: line"
                f" {', '.join(map(str, lines[:10]))}{' and more' * (len(lines) > 10)}"
            )
        if not self._dump.complete:
            self._notes.append("the dump ends without pySim's summary: it may be cut short")
        document = export(evolve(self._template, atr=atr), self._memory)
        return merge_patch(document, {"applications": self._applications}), self._notes

    def _add_overlooked(self) -> None:
        model = model_of(self._files)
        if not (model and self._dump.complete):
            return
        for entry in overlooked_files(model, self._dump):
            self._add(entry)
            self._notes.append(
                f"{'/'.join(entry.names)} is made, empty: a {model.name} has it, but the pySim that wrote"
                " this dump did not look for it"
            )

    def _adopt_secrets(self) -> bytes:
        """Take the secrets from the dump's key files, and return the ATR."""
        model = model_of(self._files)
        taken, notes = bind_key_files(self._files, self._unread)
        if not taken & {"authentication", "ota_keys"}:
            first = "a dump holds no keys, PIN values, ATR or applications: they are the test card's"
        else:
            secrets = {"authentication": "the authentication key", "ota_keys": "the key sets"}
            own = " and ".join(words for binding, words in secrets.items() if binding in taken)
            first = f"the dump's key files give {own}; other secrets and the applications are the test card's"
        if model:
            notes.append(f"the ATR is that of a {model.name}, as its files are: pySim goes by it")
        self._notes = [first, *self._notes, *notes]
        return model.atr if model else self._template.atr

    def _add_application(self, entry: DumpedFile) -> None:
        """Add an application that has no file system."""
        aid, name = _identifier(entry.identifiers[-1]), "/".join(entry.names)
        with suppress(InputError):  # pySim's own AID for it may be a part only
            named = dict(iter_tlvs(unwrap(entry.response, _FCI))).get(0x84, b"")
            aid = named if 5 <= len(named) <= 16 else aid
        if entry.names[-1] == "ADF.ISD":
            self._applications["isd"] = {"aid": to_hex(aid)}
        elif aid == _ARA_M:
            rules = [to_hex(rule) for rule in self._dump.access_rules]
            self._applications["ara-m"] = {"aid": to_hex(aid), "parameters": {"rules": rules}}
        else:
            self._notes.append(f"{name} is left out: it is an application with no file system")

    def _add(self, entry: DumpedFile) -> None:
        key, name = tuple(entry.identifiers), "/".join(entry.names)
        if key[0] != MF:
            raise InputError("the path does not start at 3F00")
        if len(key[-1]) != 4 and entry.response[:1] != bytes((FCP,)):
            self._add_application(entry)
            return
        parent = self._parent(entry) if len(key) > 1 else ""
        file, size = self._describe(entry, parent)
        if not parent:
            if not file.is_df:
                raise InputError("3F00 is described as an EF")
            self._files.replace(evolve(file, path=MF, name="MF", children=self._files[MF].children))
        elif self._files.get(file.path):  # pySim knows some identifiers under two names
            self._paths[key] = file.path
            if (
                (first := self._first.get(file.path))
                and _dumped_contents(first) != _dumped_contents(entry)
                and any(_dumped_contents(entry))
            ):
                self._notes.append(
                    f"line {entry.line}: {name} is left out: line {first.line} gave that file other contents"
                )
        else:
            _require_fitting(entry, file)
            self._first[file.path] = entry
            self._files.add(
                self._named(file, entry.names[-1]), None if file.is_df else self._contents(entry, file, size)
            )
            self._paths[key] = file.path

    def _named(self, file: File, name: str) -> File:
        taken = {child.name for child in self._files.children(self._files[file.parent])}
        name = name[:50]
        if name in taken or not (name and name.isprintable()):
            name = f"EF.{file.path[-4:]}"
        number, unique = 1, name
        while unique in taken:
            number += 1
            unique = f"{name}-{number}"
        return evolve(file, name=unique)

    def _parent(self, entry: DumpedFile) -> str:
        """The path of a file's DF, which is made if the dump has no entry for it, as before 2024."""
        key = tuple(entry.identifiers)
        for depth in range(2, len(key)):
            if key[:depth] not in self._paths:
                identifier = _identifier(key[depth - 1])
                fid, aid = (int.from_bytes(identifier), b"") if len(identifier) == 2 else (None, identifier)
                aid = next((adf.aid for adf in self._test_card.adfs(aid)), aid) if aid else b""
                path = child_path(self._paths[key[: depth - 1]], fid, aid)
                df = File(path, "", "df", fid, EXPANDED, compile_access(AccessSpec(), True), aid)
                self._files.add(self._named(df, entry.names[depth - 1]), None)
                self._paths[key[:depth]] = path
                self._notes.append(
                    f"{'/'.join(entry.names[:depth])} has no SELECT response in the dump: one is made"
                )
        if not self._files[self._paths[key[:-1]]].is_df:
            raise InputError("its parent is an EF")
        return self._paths[key[:-1]]

    def _describe(self, entry: DumpedFile, parent: str) -> tuple[File, int]:
        response, identifier = entry.response, _identifier(entry.identifiers[-1])
        if response[:1] == bytes((FCP,)):
            template = Template(response)
            if len(identifier) == 2:
                template.objects[0x83] = identifier
            if not template.objects.keys() & {0x8B, 0x8C, 0xAB}:
                template.objects[REFERENCED] = b""
            file = template.file(parent)
            if file.aid and parent != MF:  # an ordinary DF may have a name too
                file = evolve(file, aid=b"", path=child_path(parent, file.fid))
            size = 0 if file.is_df or file.structure == "ber_tlv" else template.size
        else:
            file, size = gsm_file(entry, parent, int.from_bytes(identifier))
            if not response:
                self._note_once(
                    "this version of pySim wrote no SELECT responses: they are made, and files get the rule"
                    " read PIN1, else ADM1"
                )
        if file.structure == "ber_tlv":
            file = evolve(file, capacity=max(file.capacity, len(entry.objects)))
        require_size(file, size)
        return evolve(file, select_response=response), size

    def _note_once(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def _contents(self, entry: DumpedFile, file: File, size: int) -> bytes:
        if file.structure == "ber_tlv":
            return entry.objects
        data = b"".join(entry.records.values()) if file.record_length else entry.binary or b""
        if len(data) == size and (not entry.records or len(entry.records[1]) == file.record_length):
            return data
        if (data and not entry.problem) or len(data) > size:
            raise _WrongSize(f"the file has {size} bytes, but the dump gives {len(data)}")
        counterpart = self._test_card.get(self._test_card_path(file))
        filler = (
            self._test_card.read(counterpart)
            if counterpart and not counterpart.is_df and counterpart.record_length == file.record_length
            else b""
        )
        filler = filler if len(filler) == size else b"\xff" * size
        self._unread.add(file.path)
        cause = entry.problem.rpartition("got ")[2] or "the dump has no contents for it"
        source = "FF" if not filler.strip(b"\xff") else "the test card's contents"
        self._notes.append(f"{'/'.join(entry.names)} could not be read ({cause}): it holds {source}")
        return data + filler[len(data) :]

    def _test_card_path(self, file: File) -> str:
        steps = file.path.split("/")
        if steps[1:] and len(steps[1]) > 4 and (adfs := self._test_card.adfs(bytes.fromhex(steps[1])[:7])):
            return "/".join((adfs[0].path, *steps[2:]))
        return file.path

    def _resolve_rules(self) -> None:
        """Give the test card's access rules to files whose EF.ARR the dump lacks, as it does DF.GSM's."""
        lost = [
            file
            for file in self._files.walk()
            if file.security_form == REFERENCED and not self._files.rule(file).keys() - {"increase"}
        ]
        known: dict[str, bytes] = {}
        by_record: dict[tuple[str, bytes], bytes] = {}
        for file in lost:
            counterpart = self._test_card.get(self._test_card_path(file))
            if counterpart and counterpart.is_df == file.is_df:
                known[file.path] = encode_rule(self._test_card.rule(counterpart))
                by_record.setdefault((file.parent, file.security), known[file.path])
        for file in lost:
            default = compile_access(AccessSpec() if file.is_df else FALLBACK, file.is_df)
            rule = known.get(file.path) or by_record.get((file.parent, file.security), default)
            self._files.replace(evolve(self._files[file.path], security_form=EXPANDED, security=rule))
        for parent, count in Counter(file.parent or MF for file in lost).items():
            self._notes.append(
                f"{self._files.full_name(self._files[parent])}: the dump lacks the EF.ARR record for {count}"
                " of its files; each gets the test card's rule for it, or for a file that names the same"
                " record, or else read PIN1 and all else ADM1"
            )

    def _adopt_pins(self) -> None:
        """Every level that the card knows gets a PIN, in the state that the dump shows."""
        known: dict[int, Pin] = self._memory.get(PINS)
        files = list(self._files.walk())
        levels = {
            level
            for f in files
            for c in self._files.rule(f).values()
            for needed in c
            for level in levels_in(needed)
        }
        pins = {
            level: known.get(level, known[ADM[1] if level in ADM else PIN2])
            for level in (*known, *sorted(levels - {ALW}))
        }
        for df in reversed([file for file in files if file.is_df and file.select_response]):
            response = df.select_response
            if response[0] == FCP:
                for level, enabled in pin_states(Template(response).objects.get(0xC6, b"")).items():
                    if level != ALW:
                        pins[level] = evolve(
                            pins.get(level, known[ADM[1] if level in ADM else PIN2]), enabled=enabled
                        )
            elif len(response) >= 22:
                pins[PIN1] = evolve(pins[PIN1], enabled=not response[13] & 0x80)
                for level, at in ((PIN1, 18), (PIN2, 20)):
                    tries, puk_tries = response[at] & 0x0F, response[at + 1] & 0x0F
                    pins[level] = evolve(
                        known[level],
                        enabled=pins[level].enabled,
                        tries=tries,
                        max_tries=max(tries, 3),
                        puk_tries=puk_tries,
                        max_puk_tries=max(puk_tries, 10),
                    )
        self._memory.set(PINS, pins)
        if extra := [level_name(level) for level in pins if level not in known]:
            self._notes.append(
                f"{', '.join(extra)}: each has the value of the test card's ADM1, or if it is no ADM, of its"
                " PIN2"
            )

    def _check_select_responses(self) -> None:
        for file in self._files.walk():
            respond = fcp if file.select_response[:1] == bytes((FCP,)) else gsm_response
            if file.select_response and respond(self._files, file) != file.select_response:
                self._notes.append(
                    f"{self._files.full_name(file)} answers SELECT with another PIN status: the dump gives"
                    " several"
                )


def _dumped_contents(entry: DumpedFile) -> tuple[object, ...]:
    return entry.binary, entry.records, entry.objects


def _require_fitting(entry: DumpedFile, file: File) -> None:
    structures = (("transparent",), RECORD_STRUCTURES, ("ber_tlv",))
    for contents, fitting in zip(_dumped_contents(entry), structures, strict=True):
        if contents and file.structure not in fitting:
            raise _WrongSize(
                f"the dump gives it contents that a file of structure {file.structure} cannot have"
            )


def _identifier(text: str) -> bytes:
    if len(text) % 2 or text.strip("0123456789ABCDEF") or not (len(text) == 4 or 10 <= len(text) <= 32):
        raise InputError(f"{text!r} is no file identifier or AID")
    return bytes.fromhex(text)
