"""Two shortcuts in Taichi's parser, which runs at every start, however warm the kernel cache.

It word-wraps the source of each expression, in case of an error, and looks up a function's source at each
call. That is half of its time. Without these shortcuts everything works the same, a second later.
"""

import functools


class _Unwrapped:
    def __init__(self, width: int) -> None:
        pass

    def wrap(self, text: str) -> list[str]:
        return [text.rstrip()] if text.strip() else []


def hasten_parsing() -> None:
    from taichi.lang import kernel_impl
    from taichi.lang.ast import ast_transformer_utils

    if ast_transformer_utils.TextWrapper is not _Unwrapped:
        ast_transformer_utils.TextWrapper = _Unwrapped
        kernel_impl.getsourcelines = functools.lru_cache(512)(kernel_impl.getsourcelines)
