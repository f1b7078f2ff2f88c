"""The fixtures, as another project's tests see them."""


def test_a_failing_test_shows_the_cards_verdicts(pytester):
    pytester.makepyfile("""
        import pytest, simcard

        def test_wrong_key(simcard_terminal):
            packet = simcard.Sender(kid="00" * 8 + "02" * 8).secure("01", tar="EC0001")
            assert simcard_terminal.deliver(packet).por.status == 0

        @pytest.mark.simcard("sim", cards=2)
        def test_fresh(simcard_card, simcard_sender, simcard_smsc):
            assert simcard_card.counter(1) == simcard_sender.counter == 0
            assert simcard_smsc.card(simcard_smsc.msisdn(1)).atr == simcard_card.atr

        def test_by_the_centre(simcard_smsc):
            import urllib.request
            body = b'{"data": "", "tar": "123456"}'
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            opener.open(simcard_smsc.url + "/cards/first/compose", body)
            assert False
        """)
    result = pytester.runpytest_subprocess("--strict-markers")
    result.assert_outcomes(passed=1, failed=2)
    result.stdout.fnmatch_lines(
        [
            "*simcard verdicts*",
            "*FAIL checksum*",
            "*simcard verdicts*",
            "09 TAR unknown*",
            "hint unknown-tar*",
            "*simcard campaign*",
            "1 card: 0 ok, 1 refused, 0 failed, 0 incomplete, 0 untouched",
            "  999000000001  09 TAR unknown*",
        ]
    )


def test_the_marker_drops_no_argument(pytester):
    pytester.makepyfile("""
        import pytest

        @pytest.mark.simcard("sim", 3)
        def test_it(simcard_card):
            pass
        """)
    pytester.runpytest_subprocess().stdout.fnmatch_lines(["*give cards and applets by name*"])


def test_an_error_in_gathering_the_verdicts_does_not_end_the_run(pytester):
    pytester.makepyfile("""
        import simcard.diagnosis.report

        simcard.diagnosis.report.step_lines = lambda steps: 1 / 0

        def test_fails(simcard_card):
            assert "its own" == "failure"

        def test_next():
            pass
        """)
    result = pytester.runpytest_subprocess()
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["*its own*", "*simcard verdicts*", "*ZeroDivisionError*"])
