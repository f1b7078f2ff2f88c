"""Add to a release's results.json: ``PYTHONPATH=CHECKOUT python tests/releases/record.py RELEASE [KIND...]``.

It holds each case that the release takes, unless the release before gave the same. With ``today`` for
RELEASE, it prints how the cases go now, for the test.
"""

import json
import sys

import corpus
from running import run, warm_up


def record(release, kinds):
    path, earlier = corpus.FOLDER / release / "results.json", corpus.up_to(release)[:-1]
    known = corpus.results(earlier[-1]) if earlier else {}
    recorded = json.loads(path.read_text()) if path.exists() else {}
    for case in corpus.cases(release, kinds):
        if case.text not in recorded:
            result, taken, said = run(case)
            if not taken:
                print("refused:", case.text, *said.splitlines()[-1:], sep="\n    ")
            elif result != known.get(case.text):
                recorded[case.text] = result
    texts = [case.text for case in corpus.cases(release) if case.text in recorded]
    lines = ",\n".join(f"{json.dumps(text)}: {json.dumps(recorded[text])}" for text in texts)
    path.write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    name, kinds = sys.argv[1], sys.argv[2:] or corpus.KINDS
    warm_up()
    if name == "today":
        print(json.dumps({case.text: run(case) for case in corpus.cases(corpus.RELEASES[-1], kinds)}))
    else:
        record(name, kinds)
