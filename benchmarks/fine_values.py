"""Store the fine-grid values of the random problems, which take too long for every build."""

import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from xva.study.problems import fine_value

PROBLEMS = 1000
RESULTS = Path(__file__).resolve().parents[1] / "book/solver/fine-values.json"

if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        values = [float(f"{v:.12g}") for v in pool.map(fine_value, range(PROBLEMS), chunksize=10)]
    RESULTS.write_text(json.dumps(values, indent=0) + "\n", encoding="utf-8")
