"""The names of a model's categories, and the shorthands for lists of them."""

import itertools
import math

from mse.casal2.blocks import MAX_VALUES, Block, Entry, written_out
from mse.errors import suggest

MAX_CATEGORIES = 1000


class Categories:
    def __init__(self, block: Block) -> None:
        self.block = block
        self.segments = block.word("format").split(".")
        self.names: list[str] = []
        for word in block.words("names", commas=False):
            with block.reading("names"):
                self.names += self._product(word.removeprefix("format="))
            if len(self.names) > MAX_CATEGORIES:
                block.refuse(f"there are over {MAX_CATEGORIES:,} categories, which is the limit.", "names")
        self._parts = {name: name.split(".") for name in self.names}
        if len(self._parts) < len(self.names):
            block.refuse("a category is named twice.", "names")
        if odd := [name for name, parts in self._parts.items() if len(parts) != len(self.segments)]:
            block.refuse(f"'{odd[0][:60]}' does not have the parts of the format, {'.'.join(self.segments)}.", "names")

    def _product(self, word: str) -> list[str]:
        """`male,female.untagged,2001:2002`, with the leftmost part slowest. Or whole names, with commas between."""
        if all(each.count(".") == len(self.segments) - 1 for each in word.split(",")) and ":" not in word:
            return word.split(",")
        choices = [written_out([part]) for part in word.split(".")[: len(self.segments) + 1]]
        if math.prod(map(len, choices)) > MAX_CATEGORIES:
            raise ValueError(f"'{word[:40]}' makes over {MAX_CATEGORIES:,} categories, which is the limit")
        return [".".join(parts) for parts in itertools.product(*choices)]

    def groups(self, block: Block, key: str) -> list[list[str]]:
        """The categories that a key lists, with those that it pools together."""
        return self.groups_in(block.words(key, commas=False), block, key)

    def listed(self, block: Block, key: str = "categories") -> list[str]:
        return [name for group in self.groups(block, key) for name in group]

    def groups_in(self, words: list[str], block: Block, at: str | Entry) -> list[list[str]]:
        groups: list[list[str]] = []
        count = 0
        for word in words:
            names: list[str] = []
            for term in filter(None, word.split("+")):
                with block.reading(at):
                    names += self._matching(term)
                if count + len(names) > MAX_VALUES:
                    block.refuse(f"it lists over {MAX_VALUES:,} categories, which is the limit.", at)
            count += len(names)
            groups += [names] if "+" in word else [[name] for name in names]
        if not groups or not all(groups):
            block.refuse("it needs categories here.", at)
        return groups

    def _matching(self, term: str) -> list[str]:
        if term in self._parts:
            return [term]
        segment, is_filter, pattern = term.partition("=")
        if term == "*":
            return self.names
        if not is_filter and "*" not in term:
            found = self._product(term)
            if unknown := [name for name in found if name not in self._parts]:
                hint = suggest(unknown[0][:60], self.names)
                raise ValueError(f"there is no category '{unknown[0][:60]}'. {hint}".rstrip(". "))
            return found
        if is_filter and segment in self.segments:
            wanted = [pattern if each == segment else "*" for each in self.segments]
        elif is_filter and segment.lower() != "format":
            raise ValueError(f"'{segment[:60]}' is not a part of the format, {'.'.join(self.segments)}")
        else:
            wanted = (pattern if is_filter else term).split(".")
        if len(wanted) != len(self.segments):
            raise ValueError(f"'{term[:60]}' does not have the parts of the format, {'.'.join(self.segments)}")
        allowed = [set(written_out([each])) for each in wanted]
        found = [
            name
            for name, parts in self._parts.items()
            if all("*" in choices or part in choices for part, choices in zip(parts, allowed, strict=True))
        ]
        if not found:
            raise ValueError(f"no category matches '{term[:60]}'")
        return found
