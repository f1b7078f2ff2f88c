"""The options of ``simcard serve`` that say which cards it has, and where they are kept."""

import logging
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from simcard.card.chip import Chip
from simcard.cli.options import Parsed, combine, hex_of, replacing, warn_of_unused
from simcard.codec.errors import InputError
from simcard.facade import inner
from simcard.ota.keys import MAX_VERSION
from simcard.profile.applications.catalogue import import_applets
from simcard.profile.format.documents import ProfileError
from simcard.profile.loader import Profile, read_profile
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.export import export_keys
from simcard.serve.fleet.inventory import MAX_CARDS
from simcard.serve.fleet.layout import has_table
from simcard.serve.fleet.notes import notes_on
from simcard.serve.fleet.plan import FleetPlan, Share
from simcard.serve.fleet.source import read_fleet_file
from simcard.serve.fleet.values import parse_algorithm
from simcard.toolkit.base import Applet

log = logging.getLogger("simcard.serve")
_FILE = click.Path(path_type=Path, dir_okay=False)
_ON_THE_IMSI = re.compile(r": \$\.identity\.(imsi|home_network): ")
"""Notices that compare the profile's IMSI with its home network."""


def _parse_algorithms(text: str) -> list[tuple[int | None, str]]:
    pairs: list[tuple[int | None, str]] = []
    for each in text.split(","):
        version, _, name = each.strip().replace(":", "=").rpartition("=")
        if version and not (re.fullmatch("[0-9]{1,3}", version) and int(version) <= MAX_VERSION):
            raise InputError(f"expected a key set from 0 to {MAX_VERSION} before =, got {version[:20]!r}")
        pairs.append((int(version) if version else None, parse_algorithm(name)))
    return pairs


fleet_options = combine(
    click.option(
        "--state", type=_FILE, help="Keep every card in this SQLite file, which remembers the fleet."
    ),
    click.option(
        "--cards", type=click.IntRange(1, MAX_CARDS), help="A fleet, counted up from the profile's identity."
    ),
    click.option(
        "--fleet",
        "fleet_csv",
        type=_FILE,
        help="A fleet, with identities, keys and PINs from CSV, .xlsx or a card vendor's output file.",
    ),
    click.option(
        "--algorithm",
        "algorithms",
        type=Parsed("[SET=]NAME", _parse_algorithms),
        multiple=True,
        help="The algorithm of a key set, such as 2=3des; with no SET, of all the fleet file's keys.",
    ),
    click.option(
        "--master-key",
        type=hex_of(16, 64),
        envvar="SIMCARD_MASTER_KEY",
        show_envvar=True,
        help="Derive each card's keys from this.",
    ),
    click.option(
        "--share",
        type=Parsed("I/N|FIRST-LAST", Share.parse),
        help="Serve a share of the fleet, by MSISDN: every Nth, or a range.",
    ),
    click.option(
        "--export-keys",
        type=_FILE,
        help="Write the cards' identities, and their present keys and counters, as CSV. With no front named,"
        " stop then.",
    ),
)


def open_fleet(given: dict[str, Any], *, serves: bool) -> Fleet:
    """The fleet of `fleet_options`, PROFILE and ``--applet``, with its keys exported if that is asked for.

    Without `serves`, an export alone only looks at the state file, which a server may then be using.
    """
    path, state, target = given["fleet_csv"], given["state"], given["export_keys"]
    if given["cards"] and path:
        raise click.UsageError("--cards and --fleet exclude each other")
    code = {reference: import_applets(reference) for reference in given["applets"]}
    applets = [kind for kinds in code.values() for kind in kinds]
    profile = _profile(given["profile"], applets) if given["profile"] else None
    algorithms = _algorithms(given["algorithms"])
    exports_state = bool(target and state and not (serves or given["cards"] or path))
    only_looks = exports_state and _has_bytes(state)
    notes: list[str] = []
    try:
        text, notes = read_fleet_file(path) if path else ("", [])
        plan = FleetPlan(given["cards"], given["master_key"] or b"", text, algorithms, given["share"])
        fleet = Fleet.open(profile, plan, state, applets, read_only=only_looks)
    except InputError as error:
        for note in notes:  # it may be the cause
            log.warning("%s: %s", path, note)
        raise InputError(
            f"{path}: {error}" if path and not isinstance(error, ProfileError) else str(error)
        ) from None
    try:
        if code:
            warn_of_unused(code, Chip(fleet.blueprint))
        listing = fleet.inventory.listing
        has_own_imsis = listing and listing.identity(0).imsi
        for notice in inner(profile).notices if profile else ():
            if not (has_own_imsis and _ON_THE_IMSI.search(notice)):
                log.warning("%s", notice)
        for note in (*notes, *notes_on(fleet.inventory)):
            log.warning("%s: %s", path or state or "the fleet", note)
        if fleet.inventory.plan.share:
            log.info("the share %s of a fleet of %d", fleet.inventory.share, fleet.inventory.size)
        if exports_state and not only_looks:
            log.warning("%s held no cards: %s has the keys of one new card", state, target)
        if target and target.suffix.lower() in (".xlsx", ".xls"):
            log.warning("%s is written as CSV, whatever its name says", target)
        if target:
            with replacing(target) as file:
                export_keys(fleet, file)
    except BaseException:
        fleet.close()
        raise
    return fleet


def _has_bytes(path: Path) -> bool:
    with suppress(OSError):
        return bool(path.stat().st_size)
    return False


def _profile(source: str, applets: list[type[Applet]]) -> Profile:
    try:
        return read_profile(source, applets)
    except ProfileError:
        with suppress(InputError):
            text = read_fleet_file(Path(source))[0] if Path(source).is_file() else ""
            if not text.lstrip().startswith(("{", "#")) and has_table(text):
                raise click.UsageError(
                    f"{source} lists cards, and is no profile: simcard serve --fleet {source}"
                ) from None
        raise


def _algorithms(options: tuple[list[tuple[int | None, str]], ...]) -> dict[int | None, str]:
    algorithms: dict[int | None, str] = {}
    for version, name in (pair for option in options for pair in option):
        if algorithms.setdefault(version, name) != name:
            raise click.UsageError(
                f"--algorithm says both {algorithms[version]} and {name} for the same keys"
            )
    return algorithms
