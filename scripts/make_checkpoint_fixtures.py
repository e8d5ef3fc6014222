"""Write the checkpoints that the tests resume, for the current format version.

Run this once for each new format. A released version's fixtures are never made again: they stand
for the files that users have on disk.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from phmpi.run.layout import FORMAT

DATA = Path(__file__).resolve().parents[1] / "tests" / "data"

for method in ("ph", "prices"):
    fixture = DATA / "checkpoints" / f"v{FORMAT}-{method}.h5"
    fixture.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as out:
        options = ["--method", method, "--max-iterations", "1", "--out", out]
        subprocess.run([sys.executable, "-m", "phmpi", DATA / "small.toml", *options], check=True)
        if json.loads(Path(out, "summary.json").read_text())["status"] != "iteration_limit":
            sys.exit(f"{method} finished in one iteration, so there is nothing left to resume")
        shutil.copy(Path(out, "checkpoint.h5"), fixture)
    print(f"Wrote {fixture}")
