"""Store the fine-grid values of the random problems, which take too long for every build."""

import json
from concurrent.futures import ProcessPoolExecutor

from xva.study.contents import book_root
from xva.study.problems import fine_value

PROBLEMS = 1000

if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        values = [float(f"{v:.12g}") for v in pool.map(fine_value, range(PROBLEMS), chunksize=10)]
    results = book_root() / "book/solver/fine-values.json"
    results.write_text(json.dumps(values, indent=0) + "\n", encoding="utf-8")
