"""XML as elements that know their lines. No entity is expanded, and nothing is fetched."""

from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from .._errors import InputError
from .._files import read_text


class Element(NamedTuple):
    path: Path
    line: int
    tag: str  # without its namespace
    attributes: dict[str, str]
    children: list["Element"]

    def error(self, problem: str) -> InputError:
        return InputError(self.path, f"line {self.line}", problem)

    def named(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def child(self, tag: str) -> "Element":
        if len(found := self.named(tag)) != 1:
            raise self.error(f"<{self.tag}> must have one <{tag}>, and has {len(found)}.")
        return found[0]

    def text(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise self.error(f"<{self.tag}> has no '{attribute}'. Add it.")
        return self.attributes[attribute]


def read_xml(path: Path) -> Element:
    parser, stack = expat.ParserCreate("utf-8"), [Element(path, 0, "", {}, [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(path, parser.CurrentLineNumber, tag.rpartition(":")[2], attributes, [])
        stack[-1].children.append(element)
        stack.append(element)

    def refuse(*_: object) -> None:
        problem = "a DOCTYPE could define entities, and these are never expanded. Remove it."
        raise InputError(path, f"line {parser.CurrentLineNumber}", problem)

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(read_text(path).encode(), True)
    except expat.ExpatError as error:
        problem = f"is not whole XML: {expat.ErrorString(error.code)}. Mend it, or copy it again."
        raise InputError(path, f"line {error.lineno}", problem) from None
    return stack[0].children[0]
