"""Finding the variables that the tag patterns mean."""

import asyncio
import re
from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors._base import UaError, UaStatusCodeError

from services.connectors.matching import Matching
from services.errors import PotlineError
from streams.plant.connectors import OpcUa
from streams.plant.model import Plant

MAX_NODES = 500_000
NODES_AT_ONCE = 100
_NODE_ID = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=[0-9]+;)?(?P<id>[isgb]=.+)")


class Found(NamedTuple):
    matching: Matching
    nodes: dict[str, ua.NodeId]
    """By the tag's name in `matching`."""


def _node_id(text: str, namespaces: Sequence[str]) -> ua.NodeId:
    match = _NODE_ID.fullmatch(text)
    if match and match["uri"] and match["uri"] not in namespaces:
        raise PotlineError(f"{text!r}: the server has no such namespace, and has {', '.join(namespaces)}")
    try:
        own = f"ns={namespaces.index(match['uri'])};{match['id']}" if match and match["uri"] else text
        return ua.NodeId.from_string(own)
    except UaError:
        raise PotlineError(f'{text!r} is not a node id, such as "ns=2;s=Line1" or "nsu=urn:plant;i=1001"') from None


async def _children(client: Client, parents: Sequence[ua.NodeId]) -> list[list[ua.ReferenceDescription]]:
    asked = [
        ua.BrowseDescription(
            NodeId=parent,
            BrowseDirection=ua.BrowseDirection.Forward,
            ReferenceTypeId=ua.NodeId(ua.Int32(ObjectIds.HierarchicalReferences)),
            IncludeSubtypes=True,
            NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
            ResultMask=ua.BrowseResultMask.All,
        )
        for parent in parents
    ]
    try:
        results = await client.uaclient.browse(ua.BrowseParameters(NodesToBrowse=asked))
    except UaStatusCodeError as error:
        if len(parents) == 1 or error.code != StatusCodes.BadTooManyOperations:
            raise
        return [(await _children(client, [parent]))[0] for parent in parents]
    children = []
    for result in results:
        children.append(list(result.References or ()))
        while result.ContinuationPoint:
            more = ua.BrowseNextParameters(False, [result.ContinuationPoint])
            (result,) = await client.uaclient.browse_next(more)
            children[-1] += result.References or ()
    for index, result in enumerate(results):
        if result.StatusCode.value == StatusCodes.BadNoContinuationPoints and len(parents) > 1:
            (children[index],) = await _children(client, [parents[index]])
    return children


async def _variables(client: Client, roots: Sequence[ua.NodeId]) -> AsyncIterator[tuple[ua.NodeId, str]]:
    """Each with its browse names from its root on, joined by dots. The standard's own nodes are left out."""
    waiting, seen = [(root, "") for root in roots], set(roots)
    while waiting:
        batch, waiting = waiting[-NODES_AT_ONCE:], waiting[:-NODES_AT_ONCE]
        for (_, path), children in zip(batch, await _children(client, [node for node, _ in batch]), strict=True):
            for child in children:
                node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                standard = not node.NamespaceIndex and isinstance(node.Identifier, int)
                if standard or node in seen or child.ReferenceTypeId == ua.NodeId(ua.Int32(ObjectIds.HasProperty)):
                    continue
                seen.add(node)
                waiting.append((node, f"{path}{child.BrowseName.Name}."))
                if child.NodeClass == ua.NodeClass.Variable:
                    yield node, f"{path}{child.BrowseName.Name}"
        if len(seen) > MAX_NODES:
            raise PotlineError(f"the server has over {MAX_NODES:,} nodes: name the branches to search in browse_from")
        await asyncio.sleep(0)


async def find_tags(client: Client, server: OpcUa, plant: Plant) -> Found:
    """A pattern is tried on a variable's identifier if that is text, on its browse path, and on its node id."""
    found = Found(Matching(plant, server), {})
    namespaces = await client.get_namespace_array()
    exact = [rule.pattern for rule in server.tags if _NODE_ID.fullmatch(rule.pattern) and "{" not in rule.pattern]
    named = {_node_id(text, namespaces): text for text in exact}
    for node, text in named.items():
        if found.matching.offer(text):
            found.nodes[text] = node
    if len(exact) == len(server.tags):
        return found
    roots = [_node_id(text, namespaces) for text in server.browse_from] or [
        ua.NodeId(ua.Int32(ObjectIds.ObjectsFolder))
    ]
    async for node, path in _variables(client, roots):
        if node in named:
            continue
        names: list[str] = [node.Identifier] if isinstance(node.Identifier, str) else []
        names += [path, node.to_string()]
        if node.NamespaceIndex < len(namespaces):
            names.append(f"nsu={namespaces[node.NamespaceIndex]};{ua.NodeId(node.Identifier).to_string()}")
        if tag := found.matching.offer(*names):
            found.nodes[tag] = node
    return found
