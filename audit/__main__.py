"""python -m audit --seed 1"""

import argparse
import os
import re
import sys
from pathlib import Path


def _case_name(text: str) -> str:
    if not re.fullmatch(r"(model|claim):(0|[1-9]\d*)", text):
        raise argparse.ArgumentTypeError("a case is named like model:17 or claim:3")
    return text


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("it must be at least 1")
    return int(text)


def main() -> int:
    parser = argparse.ArgumentParser("python -m audit", description="Hold random models and claims against oracles.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--models", type=int, default=2000)
    parser.add_argument("--claims", type=int, default=2000)
    parser.add_argument("--case", type=_case_name, action="append", help="run only this case, and show every check")
    parser.add_argument("--jobs", type=_positive, default=os.cpu_count())
    parser.add_argument("--limit", type=_positive, default=10, help="CPU seconds for one call")
    parser.add_argument("--shrink", type=int, default=20, help="how many failures to shrink")
    parser.add_argument("--out", type=Path, help="the JSON-lines file; by default build/audit/SEED.jsonl")
    options = parser.parse_args()
    # Before NumPy is loaded: its idle threads would count against the limit.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    from audit.run import audit, case_names, drawn
    from audit.summary import summary

    names = options.case or case_names(options.models, options.claims)
    out = options.out or Path("build/audit", f"{options.seed}{'-case' if options.case else ''}.jsonl")
    out.parent.mkdir(parents=True, exist_ok=True)
    print(f"Seed {options.seed}: {len(names)} cases, written to {out} as they end.\n", flush=True)
    with out.open("w", encoding="utf-8") as stream:
        cases = ((name, drawn(options.seed, name)) for name in names)
        done = audit(cases, options.jobs, options.limit, options.shrink, stream)
    print(summary(done, in_full=bool(options.case)))
    return int(done.has_failed())


if __name__ == "__main__":
    sys.exit(main())
