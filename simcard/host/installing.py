"""From a CAP file to the commands that load it and install its applets."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count, islice
from pathlib import Path
from typing import Annotated

from attrs import evolve, fields, frozen

from simcard.card.chip import Chip
from simcard.codec import cap
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.tlv import tlv
from simcard.fs.tree import USIM_AID
from simcard.globalplatform import parameters
from simcard.host import management
from simcard.javacard.api import MODULES
from simcard.profile import textfile
from simcard.profile.format.fields import Hex, Number, structure
from simcard.profile.format.model import Aid, OneByte, Tar, about
from simcard.toolkit.base import Recorder

MAX_CAP = 16 * cap.MAX_LOAD_FILE
"""The largest archive that is read. It holds more than its components: class files, for one."""
_USUAL_MENU, _FIRST_TAR = 4, 0xAB0001
_MISTAKEN = {b"\xca\xfe\xba\xbe": "a Java class file", b"\x00\xfa\xca\xde": "an export file"}


@frozen
class CapFile:
    package: cap.Package
    load_file: bytes

    @property
    def toolkits(self) -> set[str]:
        """Which of ``sim_toolkit`` and ``uicc_toolkit`` it imports."""
        imported = {MODULES.get(to_hex(aid), "") for aid, _ in self.package.imports}
        return imported & {"sim_toolkit", "uicc_toolkit"}

    @property
    def needs_uicc_form(self) -> bool:
        """Whether it uses uicc.toolkit, whose parameters go in tag EA (TS 102 226 8.2.1.3.2)."""
        return self.toolkits == {"uicc_toolkit"}

    def modules(self, wanted: bytes | None, option: str, *, several: bool = False) -> Sequence[bytes]:
        """The applets to install. `option` is how the user names one."""
        applets = self.package.applets
        if wanted not in (None, *applets) or (wanted is None and len(applets) > 1 and not several):
            listed = ", ".join(map(to_hex, applets)) or "it has none"
            raise InputError(f"name one of its applets with {option}: {listed}")
        return [wanted] if wanted else applets

    def commands(
        self,
        modules: Sequence[bytes],
        how: management.Installation,
        chip: Chip,
        *,
        domain: bytes = b"",
        tars: Iterable[bytes] = (),
        is_plain: bool = True,
    ) -> list[bytes]:
        """The commands that load the file into `domain`, and install each module with the next of `tars`.

        Toolkit parameters with no TAR take one from the AID. If that is in use, an applet with no use for
        them goes without, provided that it `is_plain`: the user has given none of them.
        """
        apdus, tars = management.load_commands(self.package, self.load_file, domain), iter(tars)
        for module in modules:
            uicc_form = how.uicc_form or self.needs_uicc_form
            own = evolve(how, tars=list(islice(tars, 1)) or how.tars, uicc_form=uicc_form)
            is_taken = (how.instance or module)[12:15] in chip.toolkit.registry.by_tar
            if (
                is_plain
                and is_taken
                and not (self.toolkits or own.tars or how.menu)
                and how.parameters is None
            ):
                own = evolve(own, parameters=tlv(parameters.APPLET, how.data))
            apdus.append(management.install_command(self.package.aid, module, own))
        return apdus


def parse_cap(data: bytes, *, debug: bool) -> CapFile:
    """Read a CAP archive or an .ijc. `debug` keeps the Debug component, which plastic would refuse."""
    if kind := _MISTAKEN.get(data[:4]):
        raise InputError(f"this is {kind}; the Java Card converter makes the CAP file")
    if not data.startswith((b"PK", b"\x01")):
        raise InputError("this is neither a CAP archive nor its components joined (.ijc)")
    load_file = cap.load_file_of(data, debug=debug)
    if not load_file:
        raise InputError("the archive has no CAP components; the Java Card converter makes them")
    return CapFile(cap.parse_load_file(load_file), load_file)


def read_cap(path: Path, *, debug: bool) -> CapFile:
    return parse_cap(textfile.read_bytes(path, MAX_CAP), debug=debug)


def unwanted_recorders(chip: Chip) -> list[bytes]:
    """The instances that only record, although the card runs bytecode and their modules are not bound."""
    recorders = (each for each in chip.toolkit.registry.applications if each.applet == Recorder.name)
    is_wanted = chip.blueprint.rules.run_bytecode
    return [each.aid for each in recorders if is_wanted and each.module not in chip.blueprint.bindings]


def usim_aids(chip: Chip) -> list[bytes]:
    return [adf.aid for adf in chip.files.adfs(USIM_AID)]


@frozen(kw_only=True)
class TrialSpec:
    """An installation to try an applet out: by default it gets all that it is likely to ask for."""

    module: Aid | None = about("Which applet of the CAP file; by default each.", None)
    instance: Aid | None = about("The instance AID; by default the module's.", None)
    tar: Tar | None = about(
        "Its TAR; by default the first free one from AB0001, if it imports a toolkit.", None
    )
    msl: OneByte | None = about("Its minimum SPI1.", None)
    access_domain: Annotated[bytes, Hex(1, 8)] = about("Its rights to files; 00 is all.", b"\0")
    menu: Annotated[int, Number(0, 64)] | None = about(
        f"How many menu entries it may set up; by default {_USUAL_MENU} if it imports a toolkit.", None
    )
    timers: Annotated[int, Number(0, 8)] = about("How many it may hold.", 8)
    channels: Annotated[int, Number(0, 7)] = about("How many it may open.", 7)
    data: Annotated[bytes, Hex(0, 200)] = about("For the applet, in tag C9.", b"")

    def unused(self, file: CapFile) -> list[str]:
        given = (each.name for each in fields(TrialSpec) if getattr(self, each.name) != each.default)
        reason = "has no effect: the file is a library, with no applet to install"
        return [] if file.package.applets else [f"{name} {reason}" for name in given]

    def commands(self, file: CapFile, chip: Chip) -> list[bytes]:
        modules = file.modules(self.module, "module", several=not (self.tar or self.instance))
        how = management.Installation(
            instance=self.instance or b"",
            msl=self.msl or b"",
            access_domain=self.access_domain,
            timers=self.timers,
            channels=self.channels,
            menu=[(0, 0)] * (_USUAL_MENU * bool(file.toolkits) if self.menu is None else self.menu),
            data=self.data,
            adfs=usim_aids(chip),
        )
        tars = [self.tar] if self.tar else _free_tars(file, chip) if file.toolkits else []
        return file.commands(modules, how, chip, tars=tars)


def _free_tars(file: CapFile, chip: Chip) -> Iterator[bytes]:
    """Unused TARs from AB0001. Those of the file's own instances count: it loads only once they are gone."""
    holders = chip.toolkit.registry.by_tar
    for tar in (number.to_bytes(3) for number in count(_FIRST_TAR)):
        if tar not in holders or holders[tar].module in file.package.applets:
            yield tar


def trial_commands(
    source: Path | bytes, options: Mapping[str, object], chip: Chip, *, debug: bool
) -> list[bytes]:
    """The commands that install a CAP file. `options` are the fields of `TrialSpec`, as bytes or as hex."""
    given = {name: value.hex() if isinstance(value, bytes) else value for name, value in options.items()}
    spec: TrialSpec = structure(given, TrialSpec)
    file = parse_cap(source, debug=debug) if isinstance(source, bytes) else read_cap(source, debug=debug)
    if unused := spec.unused(file):
        raise InputError(unused[0])
    return spec.commands(file, chip)
