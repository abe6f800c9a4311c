"""How often a verdict is right on claims that set no rule: `python -m benchmarks.verdict_rates [WORD ...]`.

A false claim is also checked with `search=False`. If that does not refute it, only special inputs fail.
"""

import argparse
import statistics
import time
from collections import Counter, defaultdict

import roundoff as ro
from benchmarks.fresh_claims import FALSE, TRUE


def timed_verdict(claim: ro.Claim, seed: int, search: bool | None = None) -> tuple[str, float, str]:
    start = time.process_time()
    try:
        report = ro.verify(claim, seed=seed, search=search)
    except (ValueError, TypeError) as error:
        return "refused", time.process_time() - start, str(error)
    reason = next(case.reason for case in report.cases if case.verdict == report.verdict)
    return str(report.verdict), time.process_time() - start, reason


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the claims whose names hold one of these")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    seconds = []
    for is_true, claims in ((False, FALSE), (True, TRUE)):
        for name, claim in claims.items():
            if args.words and not any(word in name for word in args.words):
                continue
            kind = "true"
            if not is_true:
                is_typical = timed_verdict(claim, args.seed, search=False)[0] == "violated"
                kind = "false on typical inputs" if is_typical else "false on special inputs only"
            verdict, taken, reason = timed_verdict(claim, args.seed)
            counts[kind][verdict] += 1
            seconds += [taken] if verdict == "consistent" else []
            print(f"{kind}: {name}: {verdict}, {taken:.1f} s ({reason})", flush=True)
    verdicts = ("consistent", "inconclusive", "violated", "refused")
    rows = [[kind, *(count[verdict] for verdict in verdicts)] for kind, count in counts.items()]
    print(ro.Table(["claims", *verdicts], rows))
    if seconds:
        print(
            f"A consistent verdict took {statistics.median(seconds):.1f} s, and at most {max(seconds):.1f} s."
        )
    return 1 if counts["true"]["violated"] else 0


if __name__ == "__main__":
    raise SystemExit(main())
