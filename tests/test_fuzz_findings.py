"""What ``make fuzz`` has found, and that its targets still take their seeds."""

from pathlib import Path

import pytest

from fuzz.targets import TARGETS
from simcard import Card, SimcardError
from simcard.profile import textfile
from simcard.profile.cloning.clone import clone
from simcard.profile.cloning.dump import parse_dump

DATA = Path(__file__).parent / "data/fuzz"
FINDINGS = sorted(DATA.iterdir())


@pytest.mark.parametrize("finding", FINDINGS, ids=lambda path: path.name)
def test_a_finding_stays_mended(finding):
    """A file's name starts with that of its target, which raises or fails an assertion on a fault."""
    TARGETS[finding.name.partition("-")[0]][0](finding.read_bytes())


def test_a_dump_whose_mf_is_an_ef_is_refused_with_its_line():
    text = textfile.decode((DATA / "dump-mf-described-as-an-ef").read_bytes(), lenient=True)
    with pytest.raises(SimcardError, match=r"line \d+: .*3F00 is described as an EF"):
        clone(parse_dump(text))


def test_a_slash_in_a_files_name_is_refused_with_its_line():
    with pytest.raises(SimcardError, match=r"line 2: expected one '# file: NAME"):
        parse_dump(textfile.decode((DATA / "dump-slash-in-a-name").read_bytes(), lenient=True))


@pytest.mark.parametrize("tag", ["0x80ed", "0x9f", "0x9f818283", ""])
def test_set_data_needs_one_whole_tag(tag):
    with pytest.raises(SimcardError, match=r"line 3: .*tag"):
        parse_dump(f"# directory: MF (3f00)\n# file: EF.X (2f30)\nset_data {tag}")


def test_a_deactivated_mf_is_cloned_and_exported():
    card = Card.from_profile(clone(parse_dump((DATA / "dump-mf-deactivated").read_text()))[0])
    for each in (card, Card.from_profile(card.export())):
        assert each.transmit(bytes.fromhex("00A4000C023F00")) == bytes.fromhex("6283")


def test_no_file_of_a_dump_is_lost_to_a_name_that_is_taken():
    files = {"2F01": "EF.2F03", "2F02": "EF.TWICE", "2F03": "EF.TWICE"}
    text = "".join(
        f"# directory: MF (3f00)\n# file: {name} ({fid})\nupdate_binary {fid}\n"
        for fid, name in files.items()
    )
    card = Card.from_profile(clone(parse_dump(text))[0])
    assert [card.read_file(fid).hex().upper() for fid in files] == list(files)


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds(name):
    target, seeds = TARGETS[name]
    assert seeds
    for seed in seeds:
        target(seed)
