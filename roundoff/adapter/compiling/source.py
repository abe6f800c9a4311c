"""Rewriting a function's source.

`f(x)` becomes `.call(f)(x)`, `a / b` becomes `.truediv(a, b)` and `a[i]` becomes `.indexed(a)[i]`. These
hooks are free variables, which a runner fills; no name of the user's starts with a dot. File names and line
numbers stay, so that tracebacks show the user's own lines. Only the function's own source is compiled, and
nothing is executed.
"""

import __future__

import ast
import copy
import dis
import linecache
import sys
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from types import CodeType
from typing import Any, TypeVar

N = TypeVar("N", bound=ast.AST)
Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Pow: "pow",
    ast.MatMult: "matmul",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.BitXor: "xor",
    ast.LShift: "lshift",
    ast.RShift: "rshift",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
    ast.Eq: "eq",
    ast.NotEq: "ne",
}
_SEEN: dict[type, str] = {
    **dict.fromkeys((ast.For, ast.comprehension), "iter"),
    **dict.fromkeys((ast.If, ast.While, ast.IfExp), "test"),
    **dict.fromkeys((ast.YieldFrom, ast.FormattedValue, ast.Starred), "value"),
    ast.withitem: "context_expr",
    ast.UnaryOp: "operand",
}
"""The part of each kind of node whose special methods Python calls."""
_NO_OBJECTS = (ast.Constant, ast.Compare, ast.BoolOp, ast.Tuple, ast.List, ast.ListComp, ast.JoinedStr)
_OTHER_SCOPES = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.ClassDef)
_MAY_COUNT = ("ceil", "floor", "trunc", "rint")
_CALLING_DETAILS = ("PUSH_NULL", "EXTENDED_ARG", "NOP", "COPY_FREE_VARS")


def is_hook(name: str) -> bool:
    """Whether a variable holds a hook. Its name then starts with one dot; a temporary's starts with two."""
    return name.startswith(".") and not name.startswith("..")


def _name(name: str, ctx: ast.expr_context | None = None) -> ast.Name:
    return ast.Name(name, ctx or ast.Load())


class _Rewriter(ast.NodeTransformer):
    def __init__(self) -> None:
        self._is_counting = self._in_comprehension_or_class = False

    def _hook(self, name: str, *arguments: ast.expr, at: ast.AST) -> ast.expr:
        hook = _name(f".counting.{name}" if self._is_counting else f".{name}")
        return ast.copy_location(ast.Call(hook, [*arguments], []), at)

    def _through(self, hook: str, value: ast.expr) -> ast.expr:
        """Build `hook(value)`. For most classes that is `value` itself, so a set of those saves the call."""
        if isinstance(value, _NO_OBJECTS):
            return value
        if isinstance(value, ast.Name):
            first: ast.expr = value
            again = value
        elif self._in_comprehension_or_class:  # where := is not allowed, or would leave a trace
            return self._hook(hook, value, at=value)
        else:
            first, again = ast.NamedExpr(_name("..object", ast.Store()), value), _name("..object")
        is_plain = ast.Compare(ast.Call(_name(".type"), [first], []), [ast.In()], [_name(f".plain.{hook}")])
        return ast.copy_location(ast.IfExp(is_plain, again, self._hook(hook, again, at=value)), value)

    def generic_visit(self, node: N) -> N:
        # Annotations may be kept as text, which has to stay the user's.
        kept = {field: getattr(node, field) for field in ("annotation", "returns") if hasattr(node, field)}
        for field in kept:
            setattr(node, field, None)
        part = _SEEN.get(type(node))
        is_seen = part and not isinstance(getattr(node, part), _NO_OBJECTS)
        super().generic_visit(node)
        if part and is_seen and not isinstance(getattr(node, "ctx", None), ast.Store):
            setattr(node, part, self._through("seen", getattr(node, part)))
        for field, value in kept.items():
            setattr(node, field, value)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        question = None if self._is_counting else _counting_question(node)
        counter = copy.copy(self)
        counter._is_counting = True
        counted: Any = question and counter.visit(copy.deepcopy(node))
        self.generic_visit(node)
        node.func = self._hook("call", node.func, at=node)
        if not question:
            return node
        return ast.copy_location(ast.IfExp(self._hook("counts", *question, at=node), counted, node), node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        self.generic_visit(node)
        if node.attr == "__class__" and isinstance(node.ctx, ast.Load):
            return self._hook("class_of", node.value, at=node)
        node.value = self._through("attributes", node.value)
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        node.value = self._through("stored_in" if isinstance(node.ctx, ast.Store) else "indexed", node.value)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return self._hook(_OPERATORS[type(node.op)], node.left, node.right, at=node)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        relation = type(node.ops[0])
        if len(node.ops) == 1 and relation in _OPERATORS:
            return self._hook(_OPERATORS[relation], node.left, node.comparators[0], at=node)
        operands = [node.left, *node.comparators]
        asks_identity = any(isinstance(op, ast.Is | ast.IsNot) for op in node.ops)
        if asks_identity and sum(not isinstance(x, ast.Constant) for x in operands) > 1:
            node.left, *node.comparators = (self._hook("identified", x, at=x) for x in operands)
        if len(node.ops) == 1 and relation in (ast.In, ast.NotIn):
            node.comparators = [self._through("seen", node.comparators[0])]
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.stmt:
        self.generic_visit(node)
        if all(isinstance(target, ast.Tuple | ast.List) for target in node.targets):
            node.value = self._through("seen", node.value)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.stmt]:
        self.generic_visit(node)
        steps: list[ast.stmt] = []
        for part in ("value", "slice"):  # the target's parts are evaluated once
            if hasattr(node.target, part):
                steps.append(ast.Assign([_name(f"..{part}", ast.Store())], getattr(node.target, part)))
                setattr(node.target, part, _name(f"..{part}"))
        old = copy.copy(node.target)
        old.ctx = ast.Load()
        result = self._hook(f"i{_OPERATORS[type(node.op)]}", old, node.value, at=node)
        return [ast.copy_location(step, node) for step in (*steps, ast.Assign([node.target], result))]

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.ExceptHandler:
        self.generic_visit(node)
        node.body.insert(0, ast.copy_location(ast.Expr(self._hook("caught", at=node)), node))
        return node

    def visit_Match(self, node: ast.Match) -> list[ast.stmt]:
        """A pattern can only name its class, so each class is first put into a variable."""
        patterns = [part for case in node.cases for part in ast.walk(case.pattern)]
        steps: list[ast.stmt] = []
        for pattern in patterns:
            if isinstance(pattern, ast.MatchClass):
                name = f"..class{pattern.lineno}.{pattern.col_offset}"
                steps.append(
                    ast.Assign([_name(name, ast.Store())], self._hook("pattern_class", pattern.cls, at=node))
                )
                pattern.cls = _name(name)
        return [ast.copy_location(step, node) for step in (*steps, self.generic_visit(node))]

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.pattern):
            return node
        outside = self._in_comprehension_or_class
        self._in_comprehension_or_class |= isinstance(node, _OTHER_SCOPES)
        visited = super().visit(node)
        self._in_comprehension_or_class = outside
        return visited


def _counting_question(call: ast.Call) -> list[ast.expr] | None:
    """If the call could be like `int(n / 2)`, return the arguments of the hook that tells whether it is."""
    if len(call.args) != 1 or call.keywords:
        return None
    if not any(isinstance(part, ast.BinOp | ast.Call) for part in ast.walk(call.args[0])):
        return None
    function = call.func
    if isinstance(function, ast.Name):
        return [_name(function.id)]
    if isinstance(function, ast.Attribute) and isinstance(function.value, ast.Name):
        if function.attr in _MAY_COUNT:
            return [_name(function.value.id), ast.Constant(function.attr)]
    return None


@lru_cache(maxsize=128)
def _definitions(source: str) -> list[Definition]:
    try:
        return [node for node in ast.walk(ast.parse(source)) if isinstance(node, Definition)]
    except (SyntaxError, ValueError):
        return []


def definitions_in(file: str) -> list[Definition]:
    if file == "<string>" and sys.argv[:1] == ["-c"] and not linecache.getlines(file):
        command = "".join(sys.orig_argv[-len(sys.argv) :][:1]) + "\n"  # Python keeps that text only here
        linecache.cache[file] = (len(command), None, command.splitlines(keepends=True), file)
    return _definitions("".join(linecache.getlines(file)))


def codes_in(code: CodeType) -> list[CodeType]:
    return [constant for constant in code.co_consts if isinstance(constant, CodeType)]


def _compiled(node: Definition, like: CodeType) -> CodeType:
    """Compile `node` inside a function that has `like`'s free variables, and inside a class named like its
    own, on which private names depend."""
    scopes = like.co_qualname.split(".")
    classes = [name for name, after in pairwise(scopes) if "<" not in name and after != "<locals>"]
    module: Any = ast.parse(f"def outer():\n class {classes[-1] if classes else '_'}: pass")
    hooks = {part.id for part in ast.walk(node) if isinstance(part, ast.Name) and is_hook(part.id)}
    module.body[0].args.args = [ast.arg(name) for name in sorted({*hooks, *like.co_freevars} - {"__class__"})]
    module.body[0].body[0].body = [ast.Expr(node) if isinstance(node, ast.Lambda) else node]
    flags = like.co_flags & __future__.annotations.compiler_flag
    code: CodeType = compile(
        ast.fix_missing_locations(module), like.co_filename, "exec", flags, dont_inherit=True
    )
    while code.co_name != like.co_name or code.co_qualname.count(".") < 3:  # outer.<locals>.Class.name
        code = codes_in(code)[-1]
    return code


def _fingerprint(code: CodeType) -> list[object]:
    """Describe what the code does, whichever way it was compiled. The description differs if the source was
    edited after it was imported, and between two lambdas on one line."""
    steps: list[object] = [code.co_varnames]
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            steps.append(_fingerprint(step.argval))
        elif step.opname in ("LOAD_METHOD", "LOAD_ATTR"):
            steps.append(step.argval)
        elif step.opcode in dis.hasjrel or "<locals>" in str(step.argval):
            steps.append(step.opname)
        elif step.opname not in _CALLING_DETAILS:
            steps.append(
                (step.opname, step.argval if isinstance(step.argval, frozenset) else repr(step.argval))
            )
    if code.co_name == "<lambda>":
        steps.append(max((line or 0, end or 0) for _, line, _, end in code.co_positions()))
    return steps


def _has_asserts_of_pytest(code: CodeType) -> bool:
    return "@pytest_ar" in code.co_names or any(map(_has_asserts_of_pytest, codes_in(code)))


@lru_cache(maxsize=4096)
def rewritten(code: CodeType, file: str) -> CodeType | None:
    """Return the code with hooks, or None if its source is missing or has changed. Equal code may stand in
    two files, so `file` is part of the cache's key."""
    for _ in range(2):  # the second time, the file has been read again
        for found in definitions_in(file):
            first = min([found.lineno, *(line.lineno for line in getattr(found, "decorator_list", ()))])
            if (first, getattr(found, "name", "<lambda>")) != (code.co_firstlineno, code.co_name):
                continue
            if _has_asserts_of_pytest(code) or _fingerprint(_compiled(found, code)) == _fingerprint(code):
                with suppress(SyntaxError):  # a few places, such as a type's alias, allow no hooks
                    return _compiled(_Rewriter().visit(copy.deepcopy(found)), code)
        linecache.checkcache(file)  # the lines may be those from before a reload
    return None
