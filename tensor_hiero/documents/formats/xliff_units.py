"""Reading XLIFF 1.2 and 2 into units: a source, and its target if it has one."""

from collections.abc import Iterator
from dataclasses import dataclass

from tensor_hiero.documents.formats.xml_tree import Node, Tree, read_tree
from tensor_hiero.documents.original import Original

MACHINE_MADE = "mt-suggestion"  # 1.2's state-qualifier
MACHINE_MADE_2 = f"tensor-hiero:{MACHINE_MADE}"  # 2 has no such state, and takes one's own subState
_NOT_UNITS = {"header", "alt-trans", "bin-unit", "matches", "skeleton"}


@dataclass(frozen=True)
class Unit:
    """A trans-unit of version 1.2, or a segment of version 2."""

    node: Node
    source: Node
    target: Node | None
    context: dict[str, str]  # its attributes, and those of the elements around it
    file: Node

    @property
    def is_version_2(self) -> bool:
        return self.node.tag == "segment"

    @property
    def is_translatable(self) -> bool:
        is_header = self.context.get("restype") == "x-gettext-domain-header"
        return self.context.get("translate") != "no" and not is_header

    @property
    def state(self) -> str | None:
        holder = self.node if self.is_version_2 else self.target
        return None if holder is None else holder.get("state")

    @property
    def target_language(self) -> str | None:
        return self.context.get("trgLang" if self.is_version_2 else "target-language")


def read_units(original: Original) -> tuple[Tree, list[Unit]]:
    """Parse an XLIFF file, or refuse it."""
    tree = read_tree(original)
    if tree.root.tag != "xliff":
        cause = f"this is not XLIFF: its outermost element is {tree.root.tag}"
        raise tree.source.error(tree.root.start, cause)
    files = tree.root.nodes("file")
    return tree, [unit for file in files for unit in _units(tree, file, tree.root.attrib, file)]


def _units(tree: Tree, node: Node, around: dict[str, str], file: Node) -> Iterator[Unit]:
    context = around | node.attrib
    if node.tag in ("trans-unit", "segment"):
        if (source := node.child("source")) is None:
            raise tree.source.error(node.start, f"this {node.tag} has no source")
        yield Unit(node, source, node.child("target"), context, file)
    elif node.tag not in _NOT_UNITS:
        for child in node.nodes():
            yield from _units(tree, child, context, file)
