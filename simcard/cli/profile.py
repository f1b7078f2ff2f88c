"""``simcard profile``."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from simcard.card.chip import Chip
from simcard.cli.errors import BAD_INPUT, say, warn
from simcard.cli.escaping import escaped_json
from simcard.cli.group import Group
from simcard.cli.options import (
    applet_option,
    json_option,
    open_card,
    print_json,
    print_lines,
    replacing,
    state_options,
    warn_of_unused,
)
from simcard.codec.errors import InputError
from simcard.diagnosis.summary import printable
from simcard.facade import inner
from simcard.fs.tree import MF, File, FileSystem
from simcard.profile import textfile
from simcard.profile.applications.catalogue import import_applets
from simcard.profile.cloning import dump
from simcard.profile.cloning.clone import clone
from simcard.profile.format.documents import Json, ProfileError, format_json, read_package
from simcard.profile.loader import read_profile
from simcard.profile.overview import card_overview, file_contents, file_overview

_output_option = click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path, dir_okay=False),
    help="The file to write; by default standard output.",
)
_SHOWN = 60


@click.group(cls=Group)
def profile() -> None:
    """Check, show, export or import a profile. The bundled ones are usim, sim, demo, minimal and ts102268."""


@profile.command()
@click.argument("sources", nargs=-1, required=True, metavar="PROFILE...")
@applet_option
def check(sources: tuple[str, ...], applets: tuple[str, ...]) -> None:
    """Load each PROFILE, and say what is wrong with it."""
    code = {reference: import_applets(reference) for reference in applets}
    chips = []
    for source in sources:
        try:
            loaded = inner(read_profile(source, applets=[kind for kinds in code.values() for kind in kinds]))
        except InputError as error:
            say(str(error))
            continue
        chips.append(chip := Chip(loaded.blueprint))
        overview, efs = card_overview(chip), sum(not file.is_df for file in chip.files.walk())
        keysets = len(overview["keysets"]) + len(overview["channel_keysets"])
        click.echo(
            f"{printable(source)}: ok; {efs} EFs, {keysets} key sets,"
            f" {len(overview['applications'])} applications"
        )
        for notice in loaded.notices:
            warn(notice)
    if len(chips) < len(sources):
        raise click.exceptions.Exit(BAD_INPUT)
    warn_of_unused(code, *chips)


@profile.command()
@click.argument("source", required=False, metavar="[PROFILE]")
@state_options
@json_option
def show(
    source: str | None, state: Path | None, card_name: str, applets: tuple[str, ...], as_json: bool
) -> None:
    """Show the applications and the file tree, with common files decoded. It shows no key or PIN."""
    with open_card(source, state, card_name, applets) as card:
        files, overview = inner(card).files, card_overview(inner(card))
    if as_json:
        entries = [
            file_overview(files, file) | ({} if file.is_df else file_contents(files, file))
            for file in files.walk()
        ]
        print_json(overview | {"files": entries})
    else:
        print_lines(
            (style, printable(text))
            for style, text in (*_overview_lines(overview), *_tree_lines(files, files[MF], "", ""))
        )


def _overview_lines(overview: Json) -> Iterator[tuple[str, str]]:
    for name in ("iccid", "imsi", "msisdn", "atr"):
        yield "plain", f"{name.upper():<8}{overview[name] or '-'}"
    yield "title", "Key sets"
    for version, keys in overview["keysets"].items():
        yield "plain", f"  {version:<3}{_keys(keys, 'KIc', 'KID')}"
    for version, keys in overview["channel_keysets"].items():
        yield "plain", f"  {version} ({int(version):02X} hex) {_keys(keys, 'ENC', 'MAC')}"
    yield "title", "Applications"
    for each in overview["applications"]:
        yield (
            "plain",
            (
                f"  {each['name']:<10} TAR {' '.join(each['tars']) or '-'}, MSL {each['msl'] or '-'}, Access"
                f" Domain {each['access_domain']}"
            ),
        )
    yield "title", "Files"


def _keys(keys: Json, kic: str, kid: str) -> str:
    if "psk" in keys:
        return "PSK for TLS"
    return f"{kic} {keys['kic'] or '-'}, {kid} {keys['kid'] or '-'}, counter {keys['counter']}"


def _tree_lines(files: FileSystem, file: File, branch: str, indent: str) -> Iterator[tuple[str, str]]:
    entry = file_overview(files, file)
    line = f"{branch}{file.name} {entry['id']}"
    if not file.is_df:
        contents, access = file_contents(files, file), entry["access"]
        shape = (
            f"{entry['size'] // file.record_length}x{file.record_length}"
            if file.record_length
            else entry["size"]
        )
        line = f"{line:<34} {shape:>6}  {access.get('read', 'NEV')}/{access.get('update', 'NEV'):<5}"
        line += "" if file.active else " (deactivated)"
        if contents["decoded"]:
            line += " " + json.dumps(contents["decoded"], ensure_ascii=False)
        elif not file.record_length and contents["hex"].strip("F"):
            line += " " + contents["hex"][:_SHOWN] + "..." * (len(contents["hex"]) > _SHOWN)
    yield "title" if file.is_df else "plain", line.rstrip()
    for child in files.children(file):
        last = child.path == file.children[-1]
        yield from _tree_lines(
            files, child, indent + ("`- " if last else "|- "), indent + ("   " if last else "|  ")
        )


@profile.command()
@click.argument("source", required=False, metavar="[PROFILE]")
@state_options
@_output_option
def export(
    source: str | None, state: Path | None, card_name: str, applets: tuple[str, ...], output: Path | None
) -> None:
    """Write a card's present state, keys included, as a profile that stands alone."""
    with open_card(source, state, card_name, applets) as card:
        document = card.export()
    _write(document, output, state)


@profile.command("import")
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False))
@_output_option
def import_(file: Path, output: Path | None) -> None:
    """Make a profile from FILE: an eSIM profile package (SAIP), or the output of pySim-shell's export."""
    document, notes = _imported(file)
    read_profile(document)
    _write(document, output, file)
    for note in notes:
        click.echo(f"note: {printable(note)}", err=True)


def _imported(file: Path) -> tuple[Json, Sequence[str]]:
    try:
        raw = textfile.read_bytes(file, dump.MAX_BYTES)
        if package := read_package(str(file), raw):
            return package.content, package.notes
        if not dump.is_dump(text := textfile.decode(raw, lenient=True)):
            raise InputError(
                "line 1: this is not the output of pySim-shell's export, which has '# directory:' lines, and"
                " no eSIM profile package as DER, hex or base64"
            )
        return clone(dump.parse_dump(text))
    except ProfileError:
        raise
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _write(document: Json, output: Path | None, source: Path | None) -> None:
    text = escaped_json(format_json(document)) + "\n"
    if output is None:
        click.echo(text.encode(), nl=False)
    elif source and output.resolve() == source.resolve():
        raise InputError(f"{output} is the input; name another file to write")
    else:
        with replacing(output) as file:
            file.write(text)
