"""Run the README's commands in the current folder, with the programs on the PATH. Blocks with `file=` are saved."""

import re
import subprocess
import sys
from pathlib import Path

text = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
blocks = re.findall(r"^```(.*?)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
if not any(kind == "sh" for kind, _ in blocks):
    sys.exit("README.md has no commands")
for kind, body in blocks:
    if "file=" in kind:
        Path(kind.partition("file=")[2]).write_text(body, encoding="utf-8")
    elif kind == "sh":
        for line in body.splitlines():
            status = subprocess.run(["sh", "-xc", line]).returncode
            if status != (1 if line.endswith("# exits with 1") else 0):
                sys.exit(f"exit status {status} from: {line}")
    elif kind == "python":
        subprocess.run([sys.executable, "-c", body], check=True)
