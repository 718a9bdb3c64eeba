"""studies/fuzz/formats.py [ROUNDS [SEED]]

Gives the program damaged copies of the files of tests/cli/formats, ROUNDS of each. Every run must end in time,
with a result or with one message; and a file that is only cut short must not give another result.
"""

import collections
import json
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("SUBCELL", str(ROOT / "build" / "subcell"))
# The file that is opened, its velocity, and the files that are damaged.
SAMPLES = [("quad9.e", "vel", ["quad9.e"]), ("duct.cgns", "Velocity", ["duct.cgns"]),
           ("duct.vtkhdf", "velocity", ["duct.vtkhdf"]), ("fenics.xdmf", "velocity", ["fenics.xdmf", "fenics.h5"]),
           ("duct.case", "velocity", ["duct.case", "duct.geom", "duct.vel"]),
           ("dealii_both.vtu", "velocity", ["dealii_both.vtu"]), ("restart.pvd", "velocity", ["restart.pvd"])]
WORDS = [b"0", b"-1", b"4294967297", b"999999999", b"nan", b"\n", b"\xff\xff\xff\x7f", b"\0\0\0\0"]
PATIENCE = 60  # seconds


def damage(data: bytes, chance: random.Random) -> bytes:
    """Most bytes of a binary file are zeros, so this aims at the others."""
    at = chance.choice([match.start() for match in re.finditer(rb"[^\0 ]", data)])
    word = chance.choice([*WORDS, *(chance.randbytes(1) for _ in WORDS)])
    return data[:at] + word + data[at + chance.choice([len(word), len(word), 0, 9]):]


def outcome(folder: Path, name: str, field: str) -> str | float:
    """The mass, or a word for what happened instead."""
    environment = {**os.environ, "OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "TMPDIR": str(folder)}
    options = f"-dm_plex_filename {name} -velocity_field {field} -inflow 1 -degree 1 -ts_max_time 0.5 -ts_max_steps 50"
    try:
        run = subprocess.run([PROGRAM, *options.split(), "-summary", "summary.json"], cwd=folder, env=environment,
                             capture_output=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return "FAULT: it hangs"
    if run.returncode == 0:
        return json.loads((folder / "summary.json").read_text())["mass"]
    if run.returncode not in (1, 2, 3) or b"PETSC ERROR" in run.stderr or run.stderr.count(b"error: ") > 1:
        return f"FAULT: status {run.returncode}"
    return "stopped" if b"reader stopped" in run.stderr or b"come to an end" in run.stderr else "refused"


def main(rounds: int = 200, seed: int = 1) -> int:
    chance = random.Random(seed)
    faults = 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(ROOT / "tests/cli/formats", Path(scratch) / "formats"))
        for name, field, victims in SAMPLES:
            right = outcome(folder, name, field)
            for victim in victims:
                whole = (folder / victim).read_bytes()
                counts: collections.Counter[str] = collections.Counter()
                for k in range(rounds):
                    cut = k % 3 == 0
                    data = whole[:chance.randrange(len(whole))] if cut else damage(whole, chance)
                    (folder / victim).write_bytes(data)
                    found = outcome(folder, name, field)
                    word = found if isinstance(found, str) else "FAULT: misread" if cut and found != right else "solved"
                    counts[word] += 1
                    if word.startswith("FAULT"):
                        faults += 1
                        print(word, shutil.copy(folder / victim, tempfile.mkdtemp()), flush=True)
                (folder / victim).write_bytes(whole)
                print(victim, dict(counts), flush=True)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
