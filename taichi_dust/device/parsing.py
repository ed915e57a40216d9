"""Three changes to Taichi's parser.

It runs at every start, however warm the kernel cache. It word-wraps the source of each expression, in case
of an error, and looks up a function's source at each call. That is half of its time, and is cut out.

It also rejects `-> None` on a kernel, and waits for the device after a kernel with any other annotation.
"""

import functools
from collections.abc import Callable
from typing import Any


class _Unwrapped:
    def __init__(self, width: int) -> None:
        pass

    def wrap(self, text: str) -> list[str]:
        return [text.rstrip()] if text.strip() else []


def _allowing_none(parse: Callable[..., Any]) -> Callable[..., Any]:
    def parse_plainly(function: Any, *arguments: Any, **options: Any) -> Any:
        tree, context = parse(function, *arguments, **options)
        if function.return_type is None:
            tree.body[0].returns = None
        return tree, context

    return parse_plainly


def adapt_parser() -> None:
    from taichi.lang import kernel_impl
    from taichi.lang.ast import ast_transformer_utils

    if ast_transformer_utils.TextWrapper is not _Unwrapped:
        ast_transformer_utils.TextWrapper = _Unwrapped
        kernel_impl.getsourcelines = functools.lru_cache(512)(kernel_impl.getsourcelines)
        kernel_impl._get_tree_and_ctx = _allowing_none(kernel_impl._get_tree_and_ctx)
