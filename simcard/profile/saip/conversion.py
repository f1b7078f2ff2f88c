"""From a package to a profile.

The files, PINs and AKA parameters become a first profile. The applications are installed on its card, so that
an applet's ``install`` and personalization run once. That card's export is the result.
"""

from attrs import frozen

from simcard.card.blueprint import Blueprint
from simcard.codec.errors import InputError
from simcard.codec.hexes import decode_bcd
from simcard.fs.memory import Memory
from simcard.fs.tree import FileSystem
from simcard.profile.build import build
from simcard.profile.export import as_json, export
from simcard.profile.format.documents import Json
from simcard.profile.format.fields import FieldError, JsonPath, structure
from simcard.profile.format.model import ProfileSpec
from simcard.profile.saip import header
from simcard.profile.saip.applications import Installer
from simcard.profile.saip.authentication import add_authentication
from simcard.profile.saip.elements import PackageError, ProfileElement, read_elements
from simcard.profile.saip.file_system import FileCreator
from simcard.profile.saip.notes import Notes
from simcard.profile.saip.pins import add_pins
from simcard.profile.saip.templates import TEMPLATES
from simcard.profile.saip.tree import PackageFile

_APPLICATIONS = ("securityDomain", "rfm", "application")
_OF_A_PACKAGE = (
    *("pins", "authentication", "keysets", "applications", "load_files", "java_heap", "data_objects"),
    *("mf", "files"),
)
"""The keys of a profile that a package sets. The others describe the chip."""
_EF_ICCID = 0x2FE2


@frozen
class ConvertedPackage:
    document: Json
    notes: tuple[str, ...]


def convert(der: bytes) -> ConvertedPackage:
    """Raises `PackageError`."""
    elements, notes = read_elements(der), Notes()
    header.note_requirements(elements[0], notes)
    blueprint = _FirstProfile(elements, notes).build()
    files = FileSystem(Memory(blueprint.cells))
    installer = Installer(files, blueprint.rules, notes)
    for element in elements:
        if element.name in _APPLICATIONS:
            installer.install(element)
    exported = export(blueprint, files.memory, all_plain=True)
    document = {"format": exported["format"], "description": header.description(elements[0])}
    document |= {key: exported[key] for key in _OF_A_PACKAGE if exported.get(key)}
    return ConvertedPackage(document, tuple(notes.lines()))


class _FirstProfile:
    def __init__(self, elements: list[ProfileElement], notes: Notes) -> None:
        self._elements = elements
        self._notes = notes
        self._creator = FileCreator(elements[0], notes)
        self._puks: list[ProfileElement] = []
        self._pins: list[tuple[ProfileElement, PackageFile]] = []
        self._aka: list[tuple[ProfileElement, PackageFile]] = []

    def build(self) -> Blueprint:
        for element in self._elements:
            with element.blamed():
                self._take(element)
        with self._elements[-1].blamed():
            mf = self._creator.finish()
        add_pins(mf, self._puks, self._pins)
        authentication = add_authentication(self._aka, self._notes)
        self._compare_iccids(mf)
        entry = mf.entry()
        document = {"pins": entry.pop("pins", None), "files": entry.pop("files"), "mf": entry}
        try:
            spec = structure(as_json(document | {"authentication": authentication}), ProfileSpec)
            blueprint = build(spec, ())
        except FieldError as error:
            raise self._blame(error, mf) from None
        self._note_missing_rules(mf, FileSystem(Memory(blueprint.cells)))
        return blueprint

    def _take(self, element: ProfileElement) -> None:
        creator, notes = self._creator, self._notes
        for part in element.unread:
            notes.add(element, f"{part} is left out: SAIP 3.3 does not have it")
        match element.name:
            case name if name in TEMPLATES:
                creator.apply_template(element)
                if lacking := {"csim": header.NO_CSIM, "eap": header.NO_EAP}.get(name):
                    notes.add(element, lacking)
            case "genericFileManagement":
                creator.manage(element)
            case "pukCodes":
                self._puks.append(element)
            case "pinCodes" if creator.pin_context:
                self._pins.append((element, creator.pin_context))
            case "akaParameter" if creator.adfs and creator.adfs[-1].name.startswith("ADF.CSIM"):
                notes.add(element, header.NO_CSIM)
            case "akaParameter" if creator.adfs:
                self._aka.append((element, creator.adfs[-1]))
            case "pinCodes" | "akaParameter":
                raise InputError("it comes before the DF that it is for")
            case "cdmaParameter":
                notes.add(element, header.NO_CSIM)
            case "nonStandard":
                issuer = ".".join(map(str, element.members["issuerID"]))
                notes.add(element, f"it is left out: only eUICCs of its issuer, {issuer}, can read it")
            case _ if not element.members:
                notes.add(element, "it is left out: SAIP 3.3 has no such element")

    def _compare_iccids(self, mf: PackageFile) -> None:
        ef, announced = mf.children.get(_EF_ICCID), header.iccid_of(self._elements[0])
        if ef and ef.data[:10] != announced:
            text = f"the card has the ICCID of EF.ICCID, and not the header's, {decode_bcd(announced)}"
            self._notes.add(self._elements[0], text, mandatory=False)

    def _note_missing_rules(self, mf: PackageFile, files: FileSystem) -> None:
        built = {files.full_name(file): file for file in files.walk()}
        rules = ((file, files.rule(built["/".join(("MF", *file.names))])) for file in mf.walk())
        lacking = [file for file, rule in rules if rule.keys() <= {"increase"}]  # that one is implied
        for file in lacking:
            others = f" and {len(lacking) - 1} more files" if lacking[1:] else ""
            text = f"EF.ARR has no rule for {lacking[0].path}{others}, so nothing is allowed there"
            self._notes.add(file.element, text, mandatory=False)

    def _blame(self, error: FieldError, mf: PackageFile) -> PackageError:
        """Name the element that has given the value which the profile's builder refuses."""
        origins: dict[JsonPath, ProfileElement] = {(): mf.element}
        for file in mf.walk():
            origins[_json_path(file)] = file.element
        for element, df in self._pins:
            origins.setdefault((*_json_path(df), "pins"), element)
        for element, adf in self._aka:
            is_own = "authentication" in adf.attributes
            origins[(*(_json_path(adf) if is_own else ()), "authentication")] = element
        known = max((path for path in origins if error.path[: len(path)] == path), key=len)
        where = "/".join(str(key) for key in error.path if key != "files")
        return PackageError(f"{origins[known]}: {where}: {error.problem}")


def _json_path(file: PackageFile) -> JsonPath:
    return tuple(key for name in file.names for key in ("files", name))
