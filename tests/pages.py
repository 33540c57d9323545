"""Doing what a page of the manual says. As a script, it uses the `mse` on the PATH: python pages.py tutorial.md"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"(?:<!-- (file|append): (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def blocks(page, language=None):
    found = BLOCK.findall((ROOT / "docs" / page).read_text(encoding="utf-8"))
    return [block if language is None else block[3] for block in found if language in (None, block[2])]


def follow_page(page, command):
    """Write the page's files, and run its Python and its commands. Returns what each command printed."""
    printed, names = {}, {"__name__": "__notebook__"}
    for action, path, language, text in blocks(page):
        if action:
            with Path(path).open("w" if action == "file" else "a", encoding="utf-8") as file:
                file.write(text + "\n")
        elif language == "python":
            exec(text, names)
        for line in text.splitlines() if language == "sh" else ():
            program, *words = shlex.split(line)
            status, printed[words[0]], errors = command(*words)
            assert (program, status) == ("mse", 0), errors
    return printed


def installed_command(*words):
    done = subprocess.run(["mse", *words], capture_output=True, encoding="utf-8", errors="replace")
    return done.returncode, done.stdout, done.stderr


if __name__ == "__main__":
    follow_page(sys.argv[1], installed_command)
