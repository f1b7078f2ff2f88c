"""``python -m benchmarks [NAME...]``."""

import sys

from benchmarks import (
    campaign,
    capture,
    exchange,
    https,
    in_process,
    isolation,
    java,
    one_of_many,
    reader,
    results,
    state,
)

BENCHMARKS = (
    exchange.exchange,
    exchange.default_install,
    in_process.new_card,
    in_process.soak,
    in_process.start,
    in_process.package_import,
    reader.through_pcscd,
    campaign.fleet,
    campaign.million,
    results.results_cost,
    results.results_of_a_million,
    capture.explain_capture,
    isolation.isolation,
    one_of_many.one_of_many,
    state.stored_heap,
    state.restart,
    java.bytecode,
    java.java_packet,
    java.java_at_rest,
    https.https_load,
    https.https_sessions,
)

by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
if unknown := set(sys.argv[1:]) - by_name.keys():
    sys.exit(f"no benchmark is called {min(unknown)}; there are {', '.join(by_name)}")
for name in sys.argv[1:] or by_name:
    for figure in by_name[name]():
        print(f"{figure.name:<64}{figure.value:6.2f}  {figure.reach:<8} {figure.detail}", flush=True)
