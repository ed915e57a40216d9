"""Some changes to Taichi's parser.

It runs at every start, however warm the kernel cache. At each call of a function it looks up the source
again, wraps its lines, and lays out each expression in case of an error. Here each is done at most once.

It also rejects `-> None` on a kernel, and waits for the device after a kernel with any other annotation.
And it learns our `counted` loops, and to skip a kernel that is found under its key.
"""

import ast
import functools
import textwrap
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from .kernel_keys import BodyUnlessCached

MOST_THREADS = 2**22  # of a `counted` loop. Beyond this, the launch that it saves no longer matters.
ON_CPU = "for {i} in range({count}): pass"
ON_GPU = (
    "for {i} in range(({most}) if ti.static(({most}) <= {limit}) else ({count})):\n if {i} < ({count}): pass"
)


class _Unwrapped:
    def __init__(self, width: int) -> None:
        pass

    def wrap(self, text: str) -> list[str]:
        return [text.rstrip()] if text.strip() else []


def _expand_tabs(line: str, tabsize: int, width: int) -> str:
    """All that Taichi needs of `textwrap.fill`."""
    return line.expandtabs(tabsize).rstrip()


def _rewrite_counted_loops(tree: ast.AST) -> None:
    import taichi as ti

    form = ON_CPU if ti.lang.impl.current_cfg().arch == ti.cpu else ON_GPU
    for loop in list(ast.walk(tree)):
        match loop:
            case ast.For(iter=ast.Call(func=ast.Name(id="counted"), args=arguments)):
                i, count, most = map(ast.unparse, (loop.target, *arguments))
                new: Any = ast.parse(form.format(i=i, count=count, most=most, limit=MOST_THREADS)).body[0]
                for node in ast.walk(new):
                    ast.copy_location(node, loop.iter)
                (new if form is ON_CPU else new.body[0]).body = loop.body
                loop.iter, loop.body = new.iter, new.body


def _adapted(parse: Callable[..., Any]) -> Callable[..., Any]:
    def parse_ours(function: Any, *arguments: Any, **options: Any) -> Any:
        tree, context = parse(function, *arguments, **options)
        if function.return_type is None:
            tree.body[0].returns = None
        if "counted" in function.func.__code__.co_names:
            _rewrite_counted_loops(tree)
        if context.is_kernel:
            tree.body[0].body = BodyUnlessCached(tree.body[0].body, context)
        return tree, context

    return parse_ours


def _once_for_each_place(describe: Callable[[Any, Any], str]) -> Callable[[Any, Any], str]:
    known: dict[tuple[Any, ...], str] = {}

    def described(context: Any, node: Any) -> str:
        span = (node.lineno, node.col_offset, node.end_lineno, node.end_col_offset)
        if (place := (context.func.func.__code__, context.file, type(node), span)) not in known:
            known[place] = describe(context, node)
        return known[place]

    return described


def adapt_parser() -> None:
    from taichi.lang import impl, kernel_impl
    from taichi.lang.ast import ast_transformer_utils

    if ast_transformer_utils.TextWrapper is not _Unwrapped:
        ast_transformer_utils.TextWrapper = _Unwrapped
        context = ast_transformer_utils.ASTTransformerContext
        context.get_pos_info = _once_for_each_place(context.get_pos_info)
        impl.get_traceback = lambda stacklevel=1: ""  # of where each scalar of a field was declared
        remembered = functools.lru_cache(1024)
        kernel_impl.getsourcefile = remembered(kernel_impl.getsourcefile)
        kernel_impl.getsourcelines = remembered(kernel_impl.getsourcelines)
        kernel_impl.textwrap = SimpleNamespace(fill=_expand_tabs, dedent=remembered(textwrap.dedent))
        kernel_impl._get_tree_and_ctx = _adapted(kernel_impl._get_tree_and_ctx)
