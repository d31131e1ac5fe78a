"""The graph schema after a load: flags come first, then what is stored, then the files."""

from collections.abc import Collection, Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.errors import InputError, unknown_name
from smlp_graph.feedback import log
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.rows.convert import Converter
from smlp_graph.graph.names import layer_name
from smlp_graph.graph.schema import ANY, GraphSchema


def declared_schema(
    given: ReadOptions,
    stored: GraphSchema,
    layers: Collection[str],
    converters: Sequence[Converter] = (),
    prefixed: Sequence[str] = (),
) -> GraphSchema:
    """`layers` are all that the network will have."""
    directions: dict[str, set[bool]] = {}
    kinds: dict[str, list[str]] = {}
    flagged_kinds: dict[str, list[str]] = {}
    negative = set(stored.negative_layers)
    for converter in converters:
        options = converter.options
        negative.update(map(layer_name, options.negative_layers or []))
        if options.layers_by_sign and "weight" in converter.roles:
            negative.add(layer_name(options.layers_by_sign[1]))
        said = dict(_directions(options, converter.layers, strict=False))
        for layer, by_row in [*said.items(), *converter.directions]:
            directions.setdefault(layer, set()).add(said.get(layer, by_row))
        kinds |= {layer_name(n): two_kinds(own) for n, own in (options.layer_kinds or {}).items()}
        if options.kinds:
            of_file = dict.fromkeys(converter.layers, two_kinds(options.kinds))
            (flagged_kinds if given.kinds else kinds).update(of_file)
    if given.kinds and not converters:
        flagged_kinds = dict.fromkeys(layers, two_kinds(given.kinds))
    for layer, own in stored.kinds.items():
        if set(own) & set(stored.prefixed) and flagged_kinds.get(layer, own) != own:
            raise InputError(
                f"The ids in {layer!r} are written for --kinds {','.join(own)}, so its kinds "
                "cannot change. Load it into a new network (-n)."
            )
    is_directed = {layer: True in own for layer, own in directions.items() if len(own) == 1}
    is_directed |= stored.is_directed | dict(_directions(given, layers, strict=True))
    for layer in sorted(directions.keys() - is_directed.keys()):
        log.warning(
            "The layer %r has both directed and undirected events, and all count as directed. "
            "See --undirected.",
            layer,
        )
    of_files = next((c.options.kind_property for c in converters if c.options.kind_property), None)
    return GraphSchema(
        is_directed,
        {n: own for n, own in (kinds | stored.kinds | flagged_kinds).items() if n in layers},
        sorted({*stored.prefixed, *prefixed}),
        given.kind_property or stored.kind_property or of_files,
        sorted(negative.intersection(layers)),
    )


def two_kinds(text: str) -> list[str]:
    kinds = [kind.strip().lower() for kind in text.split(",")]
    if kinds != [ANY] and (len(kinds) != 2 or not all(kinds) or ANY in kinds):
        raise InputError(f"--kinds takes two kinds, such as user,page, or `any`, not {text!r}.")
    return kinds


def separate_kinds(converters: Sequence[Converter], stored: GraphSchema) -> list[str]:
    """Has a kind's ids prefixed if an earlier kind has some of them, and returns those kinds."""
    kinds = {c: two_kinds(c.options.kinds) for c in converters if c.options.kinds}
    kinds = {converter: own for converter, own in kinds.items() if len(own) == 2}
    prefixed = {*stored.prefixed, *(k for c in converters for k in c.options.prefixed_kinds or ())}
    ids: dict[str, list[pa.Array]] = {}
    if len({kind for own in kinds.values() for kind in own} - prefixed) > 1:
        for converter, own in kinds.items():
            for rows in converter.sheet.chunks():
                for kind, found in zip(own, converter.ends.distinct_in(rows), strict=True):
                    ids.setdefault(kind, []).append(found)
    earlier = pa.array([], pa.string())
    # A kind that is stored with plain ids keeps them.
    plain = {kind for own in stored.kinds.values() for kind in own} - prefixed
    for kind in sorted(ids.keys() - prefixed, key=lambda k: (k not in plain, list(ids).index(k))):
        distinct = pa.chunked_array(ids[kind]).unique()
        if not len(shared := distinct.filter(pc.is_in(distinct, earlier))):
            earlier = pa.concat_arrays([earlier, distinct])
            continue
        example = shared[0].as_py()
        if kind in plain:
            raise InputError(
                f"The id {example!r} is of the kind {kind!r} and of another, and the network holds "
                "both kinds under plain ids. Load all its files into a new network (-n)."
            )
        log.warning("Two kinds share ids, so the %s %r is %r.", kind, example, f"{kind}:{example}")
        prefixed.add(kind)
    for converter in converters if prefixed else ():
        converter.prefixes = {
            layer: [f"{kind}:" * (kind in prefixed) for kind in own]
            for layer, own in [(None, kinds.get(converter, [])), *stored.kinds.items()]
            if len(own) == 2
        }
    return sorted(prefixed)


def _directions(
    options: ReadOptions, layers: Collection[str], strict: bool
) -> Iterator[tuple[str, bool]]:
    """A layer's own name outranks `all`."""
    asked = [set(map(layer_name, own or ())) for own in (options.undirected, options.directed)]
    for name in asked[0] & asked[1]:
        raise InputError(f"--undirected and --directed both name {name!r}.")
    for is_directed, names in zip((False, True), asked, strict=True):
        for name in names - {"all", *layers} if strict else ():
            raise unknown_name("layer", name, layers)
        if "all" in names:
            yield from ((layer, is_directed) for layer in layers)
    for is_directed, names in zip((False, True), asked, strict=True):
        yield from ((name, is_directed) for name in names & set(layers))
