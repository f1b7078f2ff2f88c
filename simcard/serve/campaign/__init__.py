"""How a campaign went: a result for each card, their tally, and the report.

`reasons`, `result`, `report` and `formats` need no server. To report on packets from elsewhere::

    results = defaultdict(CardResult)
    results[identity].follow(steps, time, "smpp")  # for each exchange
    results[identity].conclude(reason_of_por(status, sw), text)  # if a real PoR says otherwise
    report = CampaignReport.of(results.values())
    entries = [CardEntry.of(*each) for each in results.items()]
    text_lines(report, lambda id: (each for each in entries if each.reason_id == id))
"""
