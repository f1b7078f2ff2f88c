"""A package is taken wherever a profile is."""

import base64
import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from simcard import Card, Profile, ProfileError
from simcard.cli import main
from tests.profile.saip import packages as p
from tests.support import sending
from tests.support.esme import Esme
from tests.support.processes import Server
from tests.support.reference import H, Reference, parts

DER = p.package()
HEX, BASE64 = DER.hex(), base64.encodebytes(DER).decode()
UPDATE_SPN = "00A4000C026F46 00D6000003014869"
EF_IMSI, IMSI = "ADF.USIM/EF.IMSI", "082926102143658709"
FORMS = {
    "der": DER,
    "der with a newline": DER + b"\r\n",
    "hex": HEX.upper().encode(),
    "spaced hex": f"\ufeff# a comment\r\n{DER.hex(' ')}\r\n".encode(),
    "an array": ", ".join(f"0x{byte:02x}" for byte in DER).encode(),
    "UTF-16 hex": HEX.encode("utf-16"),
    "base64": BASE64.encode(),
    "quoted base64 for URLs": json.dumps(base64.urlsafe_b64encode(DER).decode().rstrip("=")).encode(),
    "PEM": f"-----BEGIN PROFILE-----\n{BASE64}-----END PROFILE-----\n".encode(),
}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "operator.der").write_bytes(DER)
    return tmp_path / "operator.der"


def profile_command(*arguments):
    return CliRunner().invoke(main, ["profile", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_known_by_its_contents(form, tmp_path):
    (tmp_path / "card.json").write_bytes(FORMS[form])
    assert Card.from_profile(Profile.load(tmp_path / "card.json")).read_file(EF_IMSI) == H(IMSI)


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (HEX[:201], "hex ends in the middle of a byte at offset 100; mf at offset"),
        (HEX[:200] + "O" + HEX[201:], "hex has the character 'O' at offset 100; mf at offset"),
        (HEX + "0", "behind the end"),
        (BASE64[:153], "mf at offset .* cut short"),
        (b"\0" + DER[1:], "offset 0"),
        (b"\xbf\x36\x82\x30\x00\xbf\x23", "Bound Profile Package"),
        ("value1 ProfileElement ::= header : {", "value notation"),
    ],
    ids=range(7),
)
def test_a_file_that_is_almost_a_package_says_why(contents, cause, path):
    path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
    with pytest.raises(ProfileError, match=f"operator.der: .*{cause}"):
        Profile.load(path)
    assert profile_command("import", path).exit_code == 2


def test_import_names_both_kinds_of_file_that_it_takes(path):
    path.write_text("")
    result = profile_command("import", path)
    assert result.exit_code == 2
    assert "pySim-shell" in result.stderr and "package" in result.stderr


def test_import_writes_the_same_card_and_check_gives_the_notes(path, tmp_path, caplog):
    path.write_bytes(p.package(header=p.header(["eap"])))
    result = profile_command("import", path, "-o", tmp_path / "card.json")
    assert (result.exit_code, result.stderr.count("EAP")) == (0, 1)
    assert Card.from_profile(tmp_path / "card.json").export() == Card.from_profile(path).export()
    assert caplog.text.count("EAP") == 1
    result = profile_command("check", path)
    assert (result.exit_code, result.stderr.count("EAP")) == (0, 1)


def test_a_profile_can_extend_a_package(path, tmp_path):
    (tmp_path / "mine.json").write_text(
        '{"extends": "operator.der", "identity": {"imsi": "262019999999999"}}'
    )
    assert Card.from_profile(tmp_path / "mine.json").read_file(EF_IMSI) == H("082926109999999999")


def test_send_uses_the_packages_keys_and_keeps_a_state(path, tmp_path):
    options = "-p", path, "--state", tmp_path / "card.db"
    sending.run(*options, "--tar", "B00001", UPDATE_SPN)
    path.write_text(HEX)  # the same package
    assert "014869FF" in sending.run(*options, "--read", "ADF.USIM/EF.SPN").stdout


@pytest.mark.slow
def test_serve_makes_fleets_of_a_package(path, tmp_path):
    with Server(path, "--cards", 3, "--smpp", "127.0.0.1:0", "--http", "127.0.0.1:0") as server:
        assert "262011234567892" in json.dumps(server.api("/cards"))
    (tmp_path / "fleet.csv").write_text(
        "iccid,imsi,msisdn\n8949000000000000017,262010000000017,49170000017\n"
    )
    with Server(
        path, "--fleet", tmp_path / "fleet.csv", "--smpp", "127.0.0.1:0", "--http", "127.0.0.1:0"
    ) as server:
        assert "262010000000017" in json.dumps(server.api("/cards"))


@pytest.mark.slow
def test_the_marker_takes_a_package(path, pytester):
    pytester.makepyfile(
        f"import pytest\n@pytest.mark.simcard(profile={str(path)!r})\n"
        f"def test_it(simcard_card):\n    assert simcard_card.read_file({EF_IMSI!r}).hex() == {IMSI!r}"
    )
    pytester.runpytest().assert_outcomes(passed=1)


@pytest.mark.slow
def test_a_json_profile_does_not_import_the_asn1_library():
    code = "import sys, simcard.cli.profile; simcard.Profile.load('usim'); sys.exit('pyasn1' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
def test_a_packet_by_smpp_changes_one_card_of_a_package_and_a_restart_keeps_that(path, tmp_path):
    options = path, "--cards", 3, "--smpp", "127.0.0.1:0", "--http", "127.0.0.1:0", "--state", tmp_path / "db"
    sender = Reference(spi="1639", kic_key=H(p.KIC), kid_key=H(p.KID))
    (packet,) = parts(sender.command("00A4000C026F46 00D6000003014869", "B00001", 6))
    for is_first in (True, False):
        with Server(*options) as server, Esme(server.smpp) as esme:
            if is_first:
                assert esme.submit(packet, "999000000002") == 0
                assert sender.open(esme.receive().short_message).data == H("029000")
            names = [server.api(f"/cards/99900000000{n}/files/ADF.USIM/EF.SPN")["hex"][:6] for n in (1, 2, 3)]
            assert names == ["FFFFFF", "014869", "FFFFFF"]
