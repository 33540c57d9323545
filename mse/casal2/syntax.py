"""From the lines of a configuration to its blocks."""

import re
from pathlib import Path

from mse.casal2.blocks import Block, Configuration, Entry
from mse.casal2.text import Line, Splicer
from mse.casal2.vocabulary import OLD_KEYS, OLD_KEYS_BY_TYPE, PASSED_OVER, REFERENCES

# Unlike the brackets of `process[Recruitment].b0`, those of an inline block start a word or follow `label=`.
_INLINE = re.compile(r"(?<!\S)(?:([^\s=\[\]]+)=)?\[([^\[\]]*)\]")


def read_configuration(path: Path) -> Configuration:
    splicer = Splicer(path)
    parser = _Parser(Configuration(splicer.files, problems=splicer.problems))
    for line in splicer.lines:
        parser.read(line)
    for block in parser.configuration.blocks:
        parser.rename_old_keys(block)
    return parser.configuration


def words_of(text: str) -> list[str]:
    """Spaces around `+ , : *` part nothing, except after a shorthand that ends in one, such as `sex=male+` or `M.*`."""
    words: list[list[str]] = []
    spaced = ["", *text.split(), ""]
    for last, word, following in zip(spaced, spaced[1:], spaced[2:], strict=False):
        is_shorthand = last.endswith((".*", "=*", "*+")) or ("=" in last and last.endswith("+"))
        runs_on = last.endswith(("+", ",", ":")) or (last.endswith("*") and word.isdigit())
        joins = word[0] in ",:" or (word[0] == "+" and not re.fullmatch(r"\+[\d.]+", word))
        joins |= word[0] == "*" and (word[1:] or following).isdigit()
        if words and (joins or (runs_on and not is_shorthand)):
            words[-1].append(word)
        else:
            words.append([word])
    return ["".join(parts) for parts in words]


class _Parser:
    def __init__(self, configuration: Configuration) -> None:
        self.configuration = configuration
        self.block: Block | None = None
        self.table: list[Entry] | None = None
        self.inline_blocks = 0

    def read(self, line: Line) -> None:
        first, rest = [*line.text.split(None, 1), ""][:2]
        key = first.lower()
        if key.startswith("@"):
            self.block, self.table = self._opened(key[1:], rest, line), None
        elif self.block is None:
            self.block = Block("report", "", line)  # So that the lines after it are not each reported too.
            self.configuration.problems.append(f"{line}: this comes before any @command. Is it Casal2's input?")
        elif self.block.command in PASSED_OVER:
            return
        elif key == "end_table":
            self.table = None
        elif key == "table":
            self.table = self.block.tables[rest.lower()] = []
            self._set(self.block, f"table {rest.lower()}", "", line)
        elif self.table is not None:
            self.table.append(Entry(line, words_of(line.text)))
        else:
            self._set(self.block, key, rest, line)

    def _opened(self, command: str, label: str, line: Line) -> Block:
        block = Block(command, label, line)
        self.configuration.blocks.append(block)
        earlier = self.configuration.labelled.setdefault((command, label), block)
        if label and earlier is not block and command not in (*PASSED_OVER, "estimate"):
            self.configuration.problems.append(block.problem(f"this label is used already, at {earlier.line}."))
        return block

    def _set(self, block: Block, key: str, text: str, line: Line) -> None:
        def inline(found: re.Match[str]) -> str:
            self.inline_blocks += 1
            label = f"{block.label or block.command}.{found[1] or self.inline_blocks}".replace(" ", "_")
            inner = self._opened(REFERENCES[key], label, line)
            if found[1]:
                self.configuration.labelled.setdefault((inner.command, found[1]), inner)
            for setting in filter(str.strip, found[2].split(";")):
                name, _, values = setting.partition("=")
                self._set(inner, name.strip().lower(), values, line)
            return label

        if key in REFERENCES and "[" in text:
            text = _INLINE.sub(inline, "=".join(part.strip() for part in text.split("=")))
        entry = Entry(line, words_of(text))
        if key in block and (key.startswith("table ") or block.entries[key].words != entry.words):
            first = block.entries[key].line.number
            self.configuration.problems.append(block.problem(f"'{key[:60]}' is given already, at line {first}.", entry))
        block.entries[key] = entry

    def rename_old_keys(self, block: Block) -> None:
        for old, new in (OLD_KEYS | OLD_KEYS_BY_TYPE.get(block.type, {})).items():
            if old in block and new not in block:
                block.entries[new] = block.entries.pop(old)
        if "table" in block.tables:
            block.tables.setdefault("data", block.tables.pop("table"))
