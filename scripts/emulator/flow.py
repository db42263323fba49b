"""Cuts a kernel into basic blocks, in the order in which a warp's lanes meet again.

A basic block is a run of instructions with one way in and no branch before its end. The emulator
always runs the first block at which lanes are waiting. The blocks of a loop stand together, and a
lane that jumps back first waits in an empty block at the loop's end. So lanes that took different
branches meet at the first block that they share, which is what the compiler arranges on a GPU.
"""

from dataclasses import dataclass, field

import networkx as nx

from emulator.ptx import Instruction, Kernel

COLLECTIVE = ("bar", "barrier", "shfl", "vote")  # each stands alone in its block
EXIT = -1


@dataclass
class Block:
    code: list[Instruction] = field(default_factory=list)
    taken: int = EXIT  # where the lanes go that take the last instruction's branch
    onward: int = EXIT  # where the others go


def _cut(kernel: Kernel) -> list[Block]:
    blocks, labels = [Block()], {}
    for item in kernel.code:
        if blocks[-1].code and (isinstance(item, str) or item.words[0] in COLLECTIVE):
            blocks.append(Block())
        if isinstance(item, str):
            labels[item] = len(blocks) - 1
            continue
        blocks[-1].code.append(item)
        if item.words[0] in ("bra", "ret", "exit", *COLLECTIVE):
            blocks.append(Block())
    for number, block in enumerate(blocks[:-1]):
        last = block.code[-1]
        block.taken = block.onward = number + 1
        if last.words[0] in ("bra", "ret", "exit"):
            block.taken = labels[last.operands[0]] if last.operands else EXIT
            block.onward = block.onward if last.guard else block.taken
    return blocks


def _ordered(blocks: list[Block], graph: "nx.DiGraph[int]", members: set[int]) -> list[int]:
    """Bourdoncle's weak topological order. It adds the empty block at the end of each loop."""
    parts, order = nx.condensation(graph.subgraph(members)), []
    for part in nx.lexicographical_topological_sort(
        parts, key=lambda part: min(parts.nodes[part]["members"])
    ):
        loop = parts.nodes[part]["members"]
        head = min((n for n in loop if set(graph.predecessors(n)) - loop), default=min(loop))
        order.append(head)
        if len(loop) > 1 or graph.has_edge(head, head):
            end = len(blocks)
            blocks.append(Block([], head, head))
            for block in (blocks[n] for n in loop):
                block.taken = end if block.taken == head else block.taken
                block.onward = end if block.onward == head else block.onward
            order += [*_ordered(blocks, graph, loop - {head}), end]
    return order


def basic_blocks(kernel: Kernel) -> list[Block]:
    blocks = _cut(kernel)
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_edges_from((n, to) for n, b in enumerate(blocks) for to in (b.taken, b.onward))
    order = _ordered(blocks, graph, {0, *nx.descendants(graph, 0)} - {EXIT})
    place = {old: new for new, old in enumerate(order)} | {EXIT: EXIT}
    return [Block(blocks[n].code, place[blocks[n].taken], place[blocks[n].onward]) for n in order]
