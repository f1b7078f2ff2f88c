"""Fixed and barred dialling (TS 51.011 11.2.1). TS 51.017's procedure for FDN is in `test_ts51017.py`."""

from tests.support.cards import USIM, make, run, talk

IMSI = "A0A40000027F20 -> 9F16 \n A0A40000026F07 -> 9F0F"
FIXED = {"DF.TELECOM": {"files": {"EF.ADN": {"active": False}}}}


def test_fdn_invalidates_once_in_each_session_and_says_so():
    card, steps = make("sim", files=FIXED), []
    for _ in range(2):
        with card.listen(steps.append):
            talk(card, f"{IMSI} \n A0B0000001 -> 9810 \n A044000000 \n {IMSI} \n A0B0000001 -> 08 9000")
        card.reset()
    assert [step.inputs["service"] for step in steps if step.clause == "TS 51.011 11.2.1"] == ["FDN"] * 2


def test_fdn_leaves_scripts_and_the_usim_alone():
    card = make(files=FIXED)
    assert run(card, "A0A40000027F20 A0A40000026F07 A0B0000001") == "03900008"
    talk(card, f"{IMSI} \n A0B0000001 -> 9810 \n {USIM} \n 00B0870001 -> 08 9000")


def test_bdn_needs_a_terminal_with_call_control():
    files = {
        "DF.GSM": {"files": {"EF.SST": {"content": {"sim_services": [2, 31]}}}},
        "DF.TELECOM": {"files": {"EF.BDN": {"fid": "6F4D", "record_length": 15, "record_count": 1}}},
    }
    talk(
        make("sim", files=files),
        f"""
        {IMSI}
        A044000000 -> 9810
        A010000002 0100
        A044000000 -> 9810
        A010000002 0102
        A0B0000001 -> 9810
        A044000000
        A0B0000001 -> 08 9000
        """,
    )
