"""``explain`` names a proactive command by its type, and warns of the algorithm that a packet names."""

import pytest

from simcard import InputError, explain

# TS 102 223 9.4 and TS 31.111 9.4
TYPES = """01 REFRESH, 02 MORE TIME, 03 POLL INTERVAL, 04 POLLING OFF, 05 SET UP EVENT LIST, 10 SET UP CALL,
11 SEND SS, 12 SEND USSD, 13 SEND SHORT MESSAGE, 14 SEND DTMF, 15 LAUNCH BROWSER,
16 GEOGRAPHICAL LOCATION REQUEST, 20 PLAY TONE, 21 DISPLAY TEXT, 22 GET INKEY, 23 GET INPUT, 24 SELECT ITEM,
25 SET UP MENU, 26 PROVIDE LOCAL INFORMATION, 27 TIMER MANAGEMENT, 28 SET UP IDLE MODE TEXT,
30 PERFORM CARD APDU, 31 POWER ON CARD, 32 POWER OFF CARD, 33 GET READER STATUS, 34 RUN AT COMMAND,
35 LANGUAGE NOTIFICATION, 40 OPEN CHANNEL, 41 CLOSE CHANNEL, 42 RECEIVE DATA, 43 SEND DATA,
44 GET CHANNEL STATUS, 45 SERVICE SEARCH, 46 GET SERVICE INFORMATION, 47 DECLARE SERVICE, 50 SET FRAMES,
51 GET FRAMES STATUS, 60 RETRIEVE MULTIMEDIA MESSAGE, 61 SUBMIT MULTIMEDIA MESSAGE,
62 DISPLAY MULTIMEDIA MESSAGE, 70 ACTIVATE, 71 CONTACTLESS STATE CHANGED, 72 COMMAND CONTAINER,
73 ENCAPSULATED SESSION CONTROL, 79 LSI COMMAND, 75 RESERVED TYPE 75, F0 PROPRIETARY TYPE F0"""


@pytest.mark.parametrize(("kind", "name"), [each.strip().split(" ", 1) for each in TYPES.split(",")])
def test_every_type_of_proactive_command_has_its_name(kind, name):
    with pytest.raises(InputError, match=f"is the proactive command {name}, and"):
        explain(f"D00E810301{kind}0082028182A803415449")


@pytest.mark.parametrize(
    ("keys", "codes"),
    [
        ("2525", []),  # this card's set 2 is for AES, and its set 1 for 3DES
        ("2929", []),
        ("2222", ["aes_needs_counter"]),
        ("1212", ["aes_needs_counter"]),
        ("E2E2", ["aes_needs_counter"]),
        ("2020", ["aes_needs_counter"]),  # known implicitly, so it is the card's
        ("1010", []),
        ("2121", ["allow_single_des"]),
        ("1D15", ["allow_single_des"]),
    ],
)
def test_a_warning_is_of_the_algorithm_that_the_packet_names(keys, codes):
    body = "543DC4DA323C422C8170E74F90493A88E3256AADAA9542F6BDEFDA1BB22C0F4D"
    assert [each.code for each in explain(f"0270000028150601{keys}B00000{body}").warnings] == codes


@pytest.mark.parametrize(("kid", "codes"), [("15", []), ("11", ["crc_follows_kid"])])
def test_a_crc_that_is_not_as_long_as_kid_says(kid, codes):
    found = explain(f"00141101 0000{kid} EC0001 000000000000 00000000 CAFE".replace(" ", ""))
    assert [each.code for each in found.warnings] == codes
