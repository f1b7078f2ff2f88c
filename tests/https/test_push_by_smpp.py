"""PUSH through the SMSC, where the phone's link is made while the script waits."""

import socket

import pytest
import smpplib.client

from tests.https.test_push import push
from tests.support.reference import Reference, parts


@pytest.mark.slow
@pytest.mark.parametrize(("listens", "answer"), [(True, "019000"), (False, "016F0083022100")])
def test_the_por_tells_whether_the_server_was_reached(simcard_smsc, listens, answer):
    sender, centre, received = Reference(spi="1639"), simcard_smsc, []
    client = smpplib.client.Client(centre.host, centre.port, timeout=20, allow_unknown_opt_params=True)
    with socket.socket() as server, client:
        server.bind(("127.0.0.1", 0))
        if listens:
            server.listen()
        centre.bip(server.getsockname()[1])
        client.set_message_sent_handler(lambda pdu: None)
        client.set_message_received_handler(lambda pdu: received.append(pdu.short_message))
        client.connect()
        client.bind_transceiver(system_id=centre.system_id, password=centre.password)
        [message] = parts(sender.command(push(), "000000", 1))
        binary = {"esm_class": 0x40, "protocol_id": 0x7F, "data_coding": 0xF6}
        client.send_message(destination_addr=centre.msisdn(), short_message=message, **binary)
        while not received:
            client.read_once(auto_send_enquire_link=False)
    assert sender.open(received[0]).data.hex().upper() == answer
